import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from regionalize.errors import InputError
from regionalize.regression.validation.folds import Validation, assign_folds


def network(count):
    places = np.random.default_rng(count).uniform((-100, 38), (-94, 43), (count, 2))
    return pd.DataFrame(places, [f"{n:03}" for n in range(count)], ["longitude", "latitude"])


@given(
    st.integers(10, 60),
    st.integers(2, 10),
    st.sampled_from(["random", "spatial", "nested"]),
    st.integers(-5, 99),
)
def test_folds_are_even_and_ignore_row_order(count, number, grouping, seed):
    gages, validation = network(count), Validation(number, grouping, seed)
    labels = assign_folds(gages, validation).labels
    shuffled = assign_folds(gages.sample(frac=1, random_state=1), validation).labels
    assert labels.equals(shuffled[labels.index])
    assert set(labels) == set(range(1, number + 1))
    assert np.ptp(labels.value_counts()) <= 1


def test_the_seed_changes_random_folds():
    first, second = (assign_folds(network(60), Validation(5, seed=seed)).labels for seed in (0, 1))
    assert (first != second).mean() > 0.6


def test_the_default_is_leave_one_out_unless_gages_are_grouped():
    folds = assign_folds(network(30))
    assert folds.leave_one_out and folds.labels.is_unique
    assert assign_folds(network(30), Validation(grouping="spatial")).labels.max() == 10


def test_spatial_blocks_recover_clusters_even_across_the_date_line():
    gages = network(40) / 100
    gages["longitude"] += np.repeat([170, 180.97, 190, 200], 10)
    gages["longitude"] = (gages["longitude"] + 180) % 360 - 180
    labels = assign_folds(gages, Validation(4, "spatial")).labels.to_numpy().reshape(4, 10)
    assert (np.ptp(labels, axis=1) == 0).all()


@pytest.mark.parametrize("seed", range(4))
def test_nested_gages_stay_together_even_when_linked_by_an_excluded_one(seed):
    pairs = [("001", "002"), ("002", "003"), ("010", "excluded"), ("011", "excluded")]
    folds = assign_folds(network(30), Validation(6, "nested", seed), nested_pairs=pairs)
    assert folds.labels[["001", "002", "003"]].nunique() == 1
    assert folds.labels["010"] == folds.labels["011"]
    assert "5 nested gages" in folds.description


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"folds": 1}, "2 or more"),
        ({"folds": 2.5}, "whole number"),
        ({"folds": 13}, "more than the 12 gages"),
        ({"grouping": "spacial"}, "Did you mean spatial"),
        ({"folds": "leave-one-out", "grouping": "nested"}, "number of folds"),
    ],
)
def test_impossible_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        assign_folds(network(12), Validation(**settings))


def test_spatial_blocks_name_the_gages_without_a_location():
    gages = network(12)
    gages.loc["007", "latitude"] = np.nan
    with pytest.raises(InputError, match="none for 007"):
        assign_folds(gages, Validation(3, "spatial"))
