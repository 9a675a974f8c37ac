"""Perception thresholds for historic peaks that come without any."""

import itertools
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from scipy import special

from regionalize.records.peaks import LONGEST_PERIOD, PeakRecord, Threshold

# A flood that the gage saw matched in more than one year of ten would not have stood out.
_COMMONEST_MEMORABLE = 0.1
_LEAST_PLAUSIBLE = 0.05


def infer_thresholds(
    historic: Mapping[int, float],
    gaged: Mapping[int, float],
    *,
    unknown: Collection[int],
    highest_since: Mapping[int, int],
) -> list[Threshold]:
    """A threshold for each ungaged stretch that holds a large enough historic peak.

    PeakFQ proposes the smallest historic peak as the level that every larger flood would have
    been noticed above. That is absurd for an ordinary flood, so the smallest one is taken that
    the gaged record reaches in at most a tenth of its years, and at whose rate so few floods in
    the stretch have a chance of 5 percent or more. Years in `unknown` had a flood of unknown
    size, and are left out. A stretch begins with its first flood, unless `highest_since` gives
    an earlier year for one.

    >>> gaged = {year: 100.0 + year % 20 for year in range(1950, 1990)}
    >>> infer_thresholds({1921: 900.0, 1935: 105.0}, gaged, unknown=[1935], highest_since={})
    ... # doctest: +NORMALIZE_WHITESPACE
    [Threshold(first_year=1921, last_year=1934, lower=900.0, upper=inf),
     Threshold(first_year=1936, last_year=1949, lower=900.0, upper=inf)]
    """
    if not gaged:
        return []
    thresholds = []
    for before, after in itertools.pairwise([-math.inf, *sorted(gaged), math.inf]):
        inside = {year: flow for year, flow in historic.items() if before < year < after}
        for level in sorted(set(inside.values())):
            floods = [year for year, flow in inside.items() if flow >= level]
            first = int(before + 1) if math.isfinite(before) else min(floods)
            last = int(after - 1) if math.isfinite(after) else max(floods)
            years = [year for year in range(first, last + 1) if year not in unknown]
            rate = sum(flow >= level for flow in gaged.values()) / len(gaged)
            chance = special.bdtr(len(floods), len(years), rate)
            if rate <= _COMMONEST_MEMORABLE and chance >= _LEAST_PLAUSIBLE:
                thresholds += _spans(years, level)
                # Larger floods come first, so that where claims overlap the stronger one holds.
                for year in sorted(highest_since.keys() & floods, key=lambda one: -inside[one]):
                    earlier = range(int(max(highest_since[year], before)) + 1, first)
                    thresholds += _spans([at for at in earlier if at not in unknown], inside[year])
                break
    return thresholds


def with_historic_period(
    record: PeakRecord, *, length: float | None, high_threshold: float | None
) -> PeakRecord:
    """The record with Bulletin 17B's historic period turned into perception thresholds.

    The period ends with the record. With no high-outlier threshold, the smallest historic peak
    serves. With neither, the period says nothing, and PeakFQ ignores it too.
    """
    last = record.options.last_year or math.inf
    known = {peak.year: peak for peak in record.peaks if peak.year and peak.flow >= 0}
    known = {year: peak for year, peak in known.items() if year <= last}
    historic = {year: peak.flow for year, peak in known.items() if "7" in peak.codes}
    level = high_threshold or min(historic.values(), default=0)
    if not (length and level and known):
        return record
    if not 0 < length <= LONGEST_PERIOD:
        return replace(record, problem=f"The historic period is {length:g} years. Correct it.")
    period = range(max(known) - int(length) + 1, max(known) + 1)
    spans = _spans([year for year in period if year in historic or year not in known], level)
    note = f"Read the historic period of {length:g} years as a perception threshold of {level:g}."
    return replace(record, thresholds=tuple(spans), notes=(*record.notes, note))


def _spans(years: Sequence[int], level: float) -> list[Threshold]:
    runs = itertools.groupby(enumerate(years), key=lambda pair: pair[1] - pair[0])
    spans = ([year for _, year in run] for _, run in runs)
    return [Threshold(span[0], span[-1], level) for span in spans]
