"""Bulletin 17C with confidence limits against the flowfreq package, on synthetic records."""

import time

import flowfreq
import numpy as np
from scipy import stats

from benchmarks.timing import best_seconds, report
from regionalize.records.frequency import fit_frequency
from regionalize.records.frequency_settings import FrequencySettings
from regionalize.records.peaks import Peak, PeakRecord, Threshold

SETTINGS = FrequencySettings(regional_skew=-0.1, regional_skew_mse=0.15)
FIRST_GAGED_YEAR = 1940
# Gaged years, skew, low outliers, and ungaged years with one historic flood.
CASES = [(25, 0.3, 0, 0), (50, -0.3, 0, 0), (80, 0.5, 0, 0), (50, -0.2, 4, 0), (45, 0.2, 0, 60)]


def synthetic_record(seed: int, years: int, skew: float, low: int, ungaged: int) -> PeakRecord:
    flows = 10 ** stats.pearson3.rvs(skew, 3, 0.3, size=years, random_state=seed)
    flows[:low] /= 100
    peaks = [Peak(FIRST_GAGED_YEAR + year, float(flow)) for year, flow in enumerate(flows)]
    if not ungaged:
        return PeakRecord(str(seed), tuple(peaks))
    span = Threshold(FIRST_GAGED_YEAR - ungaged, FIRST_GAGED_YEAR - 1, float(flows.max()))
    flood = Peak(span.first_year + 10, 1.5 * span.lower, ("7",))
    return PeakRecord(str(seed), (flood, *peaks), thresholds=(span,))


def with_flowfreq(record: PeakRecord) -> np.ndarray:
    gaged = [peak for peak in record.peaks if not peak.codes]
    analysis = flowfreq.Bulletin17C(
        np.array([peak.flow for peak in gaged]),
        np.array([peak.year for peak in gaged]),
        regional_skew=SETTINGS.regional_skew,
        regional_skew_mse=SETTINGS.regional_skew_mse,
        historical_peaks=[peak[:2] for peak in record.peaks if peak.codes] or None,
        perception_thresholds={span[:2]: span.lower for span in record.thresholds} or None,
    )
    analysis.run_analysis()
    limits = analysis.compute_confidence_limits(np.array(SETTINGS.aep), SETTINGS.level)
    return limits[["flow_cfs", "lower_5pct", "upper_5pct"]].to_numpy().T


def main() -> None:
    ratios, differences = [], []
    for seed, case in enumerate(CASES):
        record = synthetic_record(seed, *case)
        # Each side is timed once on a record it has not seen, so that neither gains from a cache.
        start = time.perf_counter()
        fit = fit_frequency(record, SETTINGS)
        middle = time.perf_counter()
        theirs = with_flowfreq(record)
        ratios.append((time.perf_counter() - middle) / (middle - start))
        differences.append(np.abs([fit.value, fit.lower, fit.upper] / theirs - 1).max(axis=1))
    report("Times faster than flowfreq, on the least favourable gage", min(ratios), at_least=10)
    report("Times faster than flowfreq, median", float(np.median(ratios)))
    worst = 100 * np.max(differences, axis=0)
    report("Largest difference from flowfreq in a flow, percent", worst[0])
    report("Largest difference from flowfreq in a limit, percent", worst[1:].max())

    records = [synthetic_record(seed, *CASES[seed % len(CASES)]) for seed in range(200)]
    seconds = best_seconds(lambda: [fit_frequency(record, SETTINGS) for record in records])
    report("Milliseconds for each of 200 gages", 1000 * seconds / len(records))


if __name__ == "__main__":
    main()
