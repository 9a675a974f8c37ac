"""Spatial GLS against GLS at ungaged sites of synthetic networks, where the true flood is known."""

import numpy as np

from benchmarks.synthetic_network import synthetic_network
from benchmarks.timing import report
from regionalize.demo.floods import TERMS
from regionalize.regression.equation import fit_equation
from regionalize.regression.local.spatial import fit_spatial
from regionalize.regression.weighting import Weighting

NETWORKS = {40: 60, 120: 40, 300: 20}
"""How many networks are drawn of each size."""
FIRST_SEED = 1000


def trial(gages, seed, spatial_error):
    """Mean squared error and coverage of 90% intervals, for GLS and then spatial GLS."""
    sample, sites, truth = synthetic_network(gages, 300, seed=seed, spatial_error=spatial_error)
    figures = []
    for fit in (fit_equation(sample, TERMS, Weighting("gls")), fit_spatial(sample, TERMS)):
        found = fit.predictor.estimate(sites)
        lower, upper = found.bounds(0.9)
        figures += [np.mean((found.mean - truth) ** 2), np.mean((lower < truth) & (truth < upper))]
    return figures


def main():
    for spatial_error in (0.0, 0.12):
        for gages, count in NETWORKS.items():
            trials = [trial(gages, FIRST_SEED + seed, spatial_error) for seed in range(count)]
            plain, plain_covered, spatial, covered = np.mean(trials, axis=0)
            name = f"{gages} gages, spatial error {spatial_error:g}"
            limit = None if spatial_error else 1.02
            report(f"{name}: RMSE over that of GLS", np.sqrt(spatial / plain), at_most=limit)
            report(f"{name}: % covered", 100 * covered)
            report(f"{name}: % covered by GLS", 100 * plain_covered)


if __name__ == "__main__":
    main()
