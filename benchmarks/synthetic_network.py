"""Synthetic gages with simulated records of floods, and ungaged sites whose true flood is known."""

import numpy as np
import pandas as pd

from regionalize.demo.floods import SKEW, TERMS, simulate_floods, true_equations
from regionalize.records.pearson3 import frequency_factor
from regionalize.regression.correlation import fit_correlation
from regionalize.regression.covariance import FrequencyCurves
from regionalize.regression.design import design_matrix
from regionalize.regression.sample import Sample
from regionalize.regression.sampling import Concurrency, Sampling
from regionalize.sites import OUTLET, SITE_ID, positions

AEP = 0.01
_WAVES, _WAVE_RANGE_KM = 300, 150


def synthetic_sites(count, random, *, degrees):
    """Basins scattered over a square that is so many degrees on a side."""
    columns = {
        "longitude": -95 + degrees * random.uniform(-0.5, 0.5, count),
        "latitude": 40 + degrees * random.uniform(-0.5, 0.5, count),
        "area_km2": 10 ** random.uniform(0.5, 3.5, count),
        "precip_mm": 10 ** random.normal(3, 0.1, count),
        "forest": random.beta(2, 2, count),
    }
    return pd.DataFrame(columns, pd.Index([f"{n:06}" for n in range(count)], name=SITE_ID))


def synthetic_network(gage_count, site_count, *, seed=0, degrees=5.0, spatial_error=0.0):
    """The gages' sample of the 1% flood, some ungaged sites, and log10 of their true floods.

    Storms are shared between gages, so their sampling errors are correlated. Model errors are
    independent, but for a field with the standard deviation `spatial_error`.
    """
    random = np.random.default_rng(seed)
    gages, sites = (synthetic_sites(n, random, degrees=degrees) for n in (gage_count, site_count))
    # Waves with Cauchy frequencies sum to a field whose correlation falls exponentially.
    waves = random.normal(size=(3, _WAVES)) / random.normal(size=_WAVES) / _WAVE_RANGE_KM
    phases = random.uniform(0, 2 * np.pi, _WAVES)

    def field(places):
        heights = np.cos(positions(places, OUTLET) @ waves + phases)
        return spatial_error * np.sqrt(2 / _WAVES) * heights.sum(axis=1)

    logs = np.log10(simulate_floods(gages, random).flows.to_numpy()) + field(gages)[:, None]
    *coefficients, variance = true_equations([AEP]).iloc[0]
    truth = random.normal(design_matrix(sites, TERMS) @ coefficients + field(sites), variance**0.5)
    return _sample(gages, logs), sites, truth


def _sample(gages, logs):
    years, ones = np.isfinite(logs).sum(axis=1).astype(float), np.ones(len(gages))
    deviation, factor = np.nanstd(logs, axis=1, ddof=1), frequency_factor(SKEW, AEP)
    curves = FrequencyCurves(AEP, deviation, SKEW * ones, factor * ones, 0 * ones, 0 * ones)
    points = positions(gages, OUTLET)
    concurrency = Concurrency(logs, points, fit_correlation(logs, points).curve, 10)
    flows = 10 ** (np.nanmean(logs, axis=1) + factor * deviation)
    return Sample("PK1AEP", gages, flows, Sampling(years, np.nan * ones, curves, concurrency))
