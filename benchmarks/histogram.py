"""Grant's (1973) experiment on synthetic gamma samples, and checks of our variance and limits."""

import itertools

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.timing import report
from regionalize.errors import FitError
from regionalize.records.histogram import HistogramOptions
from regionalize.records.histogram.fitting import fit_density
from regionalize.records.histogram.halperin import confidence_at
from regionalize.records.histogram.quantiles import quantiles_of

# The shapes and sizes of the 17 runs of his table 4.10, with three times his 100 samples of each.
RUNS = (*itertools.product((3, 3, 6, 7, 9), (50, 75, 100)), (5, 50), (9, 50))
SAMPLES = 300
EXPONENTS = (0.0, 0.75, 1.0)
AEP = np.array([0.01])


def trial(sample: np.ndarray, shape: float, exponent: float) -> dict[str, float]:
    try:
        fit = fit_density(sample, HistogramOptions(weight_exponent=exponent))
    except FitError:
        return {"failed": True}
    estimate = quantiles_of(fit, AEP, 0.9)
    flood = stats.gamma.isf(AEP[0], shape, scale=1 / shape)
    return {
        "failed": False,
        "alpha": estimate.parameters["alpha"] / fit.scale / shape,
        "log_error": np.log10(estimate.quantiles[0] / flood),
        "variance": estimate.variance[0],
        "in_limits": float(estimate.lower[0] <= flood <= estimate.upper[0]),
        "in_region": float(confidence_at(fit, np.log([1 / fit.scale, shape])) <= 0.9),
    }


def experiment() -> pd.DataFrame:
    """A row for each sample and exponent. Estimates of alpha are ratios to the truth."""
    random = np.random.default_rng(1973)
    rows = []
    for (number, (shape, size)), _ in itertools.product(enumerate(RUNS), range(SAMPLES)):
        sample = random.gamma(shape, 1 / shape, size)
        run = {"run": number, "likelihood": 1 / stats.gamma.fit(sample, floc=0)[2] / shape}
        rows += [run | {"exponent": one} | trial(sample, shape, one) for one in EXPONENTS]
    return pd.DataFrame(rows)


def main() -> None:
    results = experiment()
    report("Likelihood, bias of alpha, %", 100 * (results["likelihood"].mean() - 1))
    for exponent, trials in results.groupby("exponent"):
        runs = trials.groupby("run")
        bias = 100 * (trials["alpha"].mean() - 1)
        ratios = runs["alpha"].var() / runs["likelihood"].var()
        ratio = ratios.mean()
        name = f"Exponent {exponent:g}"
        report(f"{name}, fits that failed of {len(trials):,}", trials["failed"].sum())
        if exponent != 0.75:
            report(f"{name}, bias of alpha, %", bias)
            report(f"{name}, variance over that of likelihood", ratio)
            continue
        report(f"{name}, bias of alpha, %", bias, at_least=-1.5, at_most=1.5)
        # Within a tenth of 1.4. Grant's own mean is 1.36.
        report(f"{name}, variance over that of likelihood", ratio, at_least=1.26, at_most=1.54)
        report(f"{name}, standard error of that ratio", ratios.sem())
        stated = (runs["variance"].mean() / runs["log_error"].var()).mean()
        report(f"{name}, 1% flood, stated over actual variance", stated)
        report(f"{name}, 1% flood, coverage of 90% limits", trials["in_limits"].mean())
        report(f"{name}, coverage of the 90% Halperin region", trials["in_region"].mean())


if __name__ == "__main__":
    main()
