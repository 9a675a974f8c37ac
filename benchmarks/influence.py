"""Regions of influence at 10,000 sites against statsmodels, and spatial GLS on a large network."""

import argparse
import tracemalloc

import numpy as np
from scipy.spatial import KDTree

from benchmarks.peers import statsmodels_gls
from benchmarks.synthetic_network import synthetic_network
from benchmarks.timing import best_seconds, report
from regionalize.demo.floods import TERMS
from regionalize.regression.design import design_matrix
from regionalize.regression.local.influence import fit_influence
from regionalize.regression.local.neighbours import Influence
from regionalize.regression.local.spatial import fit_spatial
from regionalize.regression.weighting import Weighting
from regionalize.sites import OUTLET, positions

GAGES, SITES, SIZE = 500, 10_000, 30
PEER_SITES = 200


def peer_estimates(sample, sites):
    """A GLS fit for each site, given the network's covariance matrix ready made."""
    unit, deviations = sample.sampling.unit_covariance(), sample.sampling.observed_deviations
    design, response = design_matrix(sample.gages, TERMS), sample.response
    nearest = KDTree(positions(sample.gages, OUTLET)).query(positions(sites, OUTLET), SIZE)[1]

    def loop():
        estimates = []
        for rows, site in zip(nearest, design_matrix(sites, TERMS), strict=True):
            fitted = design[rows] @ np.linalg.lstsq(design[rows], deviations[rows])[0]
            fitted = np.maximum(fitted, deviations[rows].min() / 2)
            sampling = unit[np.ix_(rows, rows)] * np.outer(fitted, fitted)
            estimates.append(site @ statsmodels_gls(design[rows], response[rows], sampling).params)
        return np.array(estimates)

    return loop


def regions_of_influence():
    sample, sites, _ = synthetic_network(GAGES, SITES)
    rule = Influence("geographic", SIZE)
    predictor = fit_influence(sample, TERMS, Weighting("gls"), rule).predictor
    peer = peer_estimates(sample, sites.iloc[:PEER_SITES])
    ours = best_seconds(lambda: predictor.estimate(sites))
    theirs = best_seconds(peer) * SITES / PEER_SITES
    difference = np.abs(predictor.estimate(sites).mean[:PEER_SITES] - peer()).max()
    report("Distinct regions among 10,000 sites", len(set(predictor.explain(sites))))
    report("Region-of-influence GLS at 10,000 sites, seconds", ours)
    report("Times faster than statsmodels in a loop", theirs / ours, at_least=30)
    report("Largest difference from statsmodels", difference, at_most=1e-6)


def large_network(count):
    sample, sites, truth = synthetic_network(count, 1000, degrees=20, spatial_error=0.15)
    fits = []
    tracemalloc.start()
    seconds = best_seconds(lambda: fits.append(fit_spatial(sample, TERMS)), repeats=1)
    peak = tracemalloc.get_traced_memory()[1] / 1e9
    tracemalloc.stop()
    lower, upper = fits[0].predictor.estimate(sites).bounds(0.9)
    report(f"Spatial GLS of {count:,} gages, seconds", seconds)
    report("Peak memory allocated by the fit, GB", peak, at_most=2)
    report(
        "True floods within its 90% intervals, %", 100 * np.mean((lower < truth) & (truth < upper))
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gages", type=int, default=3000, help="size of the large network")
    count = parser.parse_args().gages
    regions_of_influence()
    large_network(count)


if __name__ == "__main__":
    main()
