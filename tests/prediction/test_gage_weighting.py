import numpy as np
import pytest

from regionalize.errors import InputError
from regionalize.prediction.gage_weighting import choose_donors, weight_at_gage, weight_near_gage

DONOR = {
    "gage": 1000.0,
    "gage_variance": 0.01,
    "gage_regression": 2000.0,
    "gage_regression_variance": 0.03,
    "gage_area": 100.0,
}
AT_GAGE = 1000**0.75 * 2000**0.25


def test_where_one_estimate_is_missing_the_other_stands():
    best = weight_at_gage([np.nan, 5, 5, 0], [0.1, np.nan, 0.1, np.nan], [9, 9, np.nan, 9], 0.2)
    assert best.estimate.tolist() == [9, 9, 5, 0]
    assert best.gage_weight.tolist() == [0, 0, 1, 1]
    np.testing.assert_array_equal(best.variance, [0.2, 0.2, 0.1, np.nan])
    with pytest.raises(InputError, match="negative"):
        weight_at_gage(-0.3, 0.1, 2, 0.1)


def test_the_published_rule_by_hand():
    by_area = weight_near_gage(2500, 0.03, 120, **DONOR, ratio=1.2**0.7)
    assert by_area.estimate == pytest.approx(0.4 * 2500 + 0.6 * 1.2**0.7 * AT_GAGE)
    by_model = weight_near_gage(2500, 0.03, 120, **DONOR)
    assert by_model.estimate == pytest.approx(2500 * (0.4 + 0.6 * AT_GAGE / 2000))
    assert by_area.variance > by_model.variance


def test_it_runs_from_the_gage_to_the_regression_without_a_jump():
    best = weight_near_gage(2000, 0.03, [100, 50.0001, 149.9999, 150, 400, np.nan], **DONOR)
    assert best.estimate == pytest.approx([AT_GAGE, *[2000] * 5], rel=1e-5)
    assert best.variance == pytest.approx([0.0075, *[0.03] * 5], rel=1e-5)
    alone = weight_near_gage(2000, 0.03, 100, **dict.fromkeys(DONOR, np.nan))
    assert (alone.estimate, alone.variance, alone.gage_weight) == (2000, 0.03, 0)


@pytest.mark.parametrize("area", [100, 85, 130])
def test_intervals_cover_when_errors_are_as_assumed(area):
    there, own, gage = np.random.default_rng(0).normal(size=(3, 40_000))
    alike = 1 - abs(area - 100) / 50
    here = alike * there + np.sqrt(1 - alike**2) * own
    donor = DONOR | {"gage": 10 ** (0.1 * gage), "gage_regression": 10 ** (0.03**0.5 * there)}
    lower, upper = weight_near_gage(10 ** (0.03**0.5 * here), 0.03, area, **donor).interval(0.9)
    assert np.mean((lower < 1) & (upper > 1)) == pytest.approx(0.9, abs=0.015)


def test_the_donor_does_not_depend_on_the_order_of_pairs_or_gages():
    areas = {"B": 100.0, "A": 100.0, "C": 140.0}
    sites = [105, 130, 49, 300, 100]
    random = np.random.default_rng(1)
    for _ in range(5):
        ids = list(random.permutation(list(areas)))
        pairs = random.permutation([(site, gage) for site in range(4) for gage in range(3)])
        donors = choose_donors(sites, [areas[key] for key in ids], *pairs.T, ids)
        assert [ids[d] if d >= 0 else None for d in donors] == ["A", "C", None, None, None]
    assert choose_donors(sites, [], [], [], []).tolist() == [-1] * 5
