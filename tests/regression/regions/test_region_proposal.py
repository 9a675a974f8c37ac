import numpy as np
import pandas as pd
import pytest
from scipy import ndimage

from regionalize.errors import InputError
from regionalize.regression.estimates import Flag
from regionalize.regression.model import ModelSpec, fit_model
from regionalize.regression.regions.region_proposal import propose_regions


def network(seed, count=200):
    random = np.random.default_rng(seed)
    gages = pd.DataFrame(random.uniform(0, 4, (count, 2)), columns=["longitude", "latitude"])
    return gages.rename(index=str), random.normal(size=count)


def test_known_regions_are_recovered_whatever_the_row_order():
    gages, noise = network(0)
    inside = np.hypot(gages.longitude - 2, gages.latitude - 2).to_numpy() < 1.2
    residuals = 3 * inside + noise
    labels = np.array(propose_regions(gages, residuals, most=2, min_gages=10).labels)
    assert ((labels == "R2") == inside).mean() > 0.93
    backwards = propose_regions(gages[::-1], residuals[::-1], most=2, min_gages=10)
    assert list(backwards.labels[::-1]) == list(labels)


@pytest.mark.parametrize("seed", range(3))
def test_regions_are_contiguous_and_large_enough(seed):
    gages, noise = network(seed)
    waves = 4 * np.sin(2 * gages.longitude) * np.cos(2 * gages.latitude)
    proposed = propose_regions(gages, waves.to_numpy() + noise, most=6, min_gages=12)
    counts = pd.Series(proposed.labels).value_counts()
    assert 3 <= len(counts) <= 6 and counts.min() >= 12
    east, north = np.mgrid[0:4:300j, 0:4:300j]
    cells = proposed.assign(pd.DataFrame({"longitude": east.ravel(), "latitude": north.ravel()}))
    for region in counts.index:
        pieces = ndimage.label((cells == region).reshape(east.shape), np.ones((3, 3)))[0]
        # The tip of a narrow corner can lose a cell or two to the grid.
        assert np.bincount(pieces.ravel())[1:].max() > 0.999 * (cells == region).sum()


def test_noise_seldom_gives_regions():
    found = [propose_regions(*network(seed, 100), most=5, min_gages=5) for seed in range(40)]
    assert sum(len(set(proposed.labels)) > 1 for proposed in found) <= 4


def test_gages_at_one_place_share_a_region():
    gages, noise = network(1, 60)
    doubled = pd.concat([gages, gages], ignore_index=True)
    residuals = np.append(noise + 9 * (gages.longitude > 2), -noise)
    labels = propose_regions(doubled, residuals, most=3, min_gages=5).labels
    assert labels[:60] == labels[60:] and len(set(labels)) > 1
    assert set(propose_regions(gages * 0, noise, most=3, min_gages=5).labels) == {"R1"}


def test_a_model_assigns_new_sites_by_location(synthetic_sample):
    sample = synthetic_sample(lambda g: g.x0 + (g.latitude > 41))
    spec = ModelSpec("gls", ("x0",), regions="intercepts", propose_regions=2)
    fit = fit_model(spec, [sample])["PK1AEP"]
    sites = pd.DataFrame({"x0": 0.0, "longitude": -97, "latitude": [39, 42.5, np.nan]})
    found = fit.predictor.estimate(sites)
    np.testing.assert_allclose(found.mean[:2], [0, 1], atol=0.15)
    assert list(found.flags) == [0, 0, Flag.NO_LOCATION | Flag.OUTSIDE_REGIONS]
    assert list(fit.tables["proposed_regions"].region) == list(fit.residuals.region)


def test_locations_are_needed():
    gages, noise = network(0)
    with pytest.raises(InputError, match="longitude and latitude"):
        propose_regions(gages[["longitude"]], noise, most=2, min_gages=5)
