"""GLS and its leave-one-out refits at 1,000 synthetic gages, against statsmodels."""

import numpy as np

from benchmarks.peers import statsmodels_gls
from benchmarks.timing import best_seconds, report
from regionalize.regression.least_squares import Errors, solve
from regionalize.regression.leave_one_out import leave_one_out

GAGES = 1000
TIMED_REFITS = 3


def main() -> None:
    random = np.random.default_rng(0)
    places = random.uniform(0, 800, (GAGES, 2))
    deviations = random.uniform(0.05, 0.2, GAGES)
    distances = np.linalg.norm(places[:, None] - places, axis=2)
    sampling = np.outer(deviations, deviations) * (
        0.3 * np.eye(GAGES) + 0.7 * np.exp(-distances / 80)
    )
    design = np.column_stack([np.ones(GAGES), random.normal(size=(GAGES, 4))])
    errors = np.linalg.cholesky(sampling + 0.03 * np.eye(GAGES)) @ random.normal(size=GAGES)
    response = design @ [3, 0.7, 0.3, -0.2, 0.1] + errors

    def peer_refits() -> list[float]:
        kept = [np.delete(np.arange(GAGES), row) for row in range(TIMED_REFITS)]
        fits = [statsmodels_gls(design[k], response[k], sampling[np.ix_(k, k)]) for k in kept]
        return [design[row] @ fit.params for row, fit in enumerate(fits)]

    ours = best_seconds(lambda: solve(design, response, Errors(sampling)))
    theirs = best_seconds(lambda: statsmodels_gls(design, response, sampling))
    report("GLS fit, seconds", ours)
    report("GLS fit, times faster than statsmodels in a root finder", theirs / ours, at_least=5)

    ours = best_seconds(lambda: leave_one_out(design, response, Errors(sampling)))
    theirs = best_seconds(peer_refits, repeats=1) * GAGES / TIMED_REFITS
    held_out = leave_one_out(design, response, Errors(sampling)).mean[:TIMED_REFITS]
    report("Leave-one-out, seconds", ours)
    report("Leave-one-out, times faster than refitting", theirs / ours, at_least=500)
    report(
        "Largest difference from the refits", np.abs(held_out - peer_refits()).max(), at_most=1e-6
    )


if __name__ == "__main__":
    main()
