import numpy as np


def test_a_biased_model_is_warned_of(small):
    """Heavy weights on the gages with the lowest flows for their size pull the equation down."""
    random = np.random.default_rng(0)
    error = random.normal(0, 0.3, 36)
    small.gages["flow"] = small.gages["drain"] * 10**error
    small.gages["weight"] = np.where(error < 0, 20, 1)
    small.write_data()
    sections = {"records": None, "statistics": {"path": "gages.csv", "columns": ["flow"]}}
    for keys, warned in (
        ({"method": "ols"}, False),
        ({"method": "wls", "weights": "weight"}, True),
    ):
        run = small.run(models={"main": {"terms": ["log10(area_km2)"]} | keys}, **sections)
        assert any("% low for flow" in warning for warning in run.warnings) == warned
