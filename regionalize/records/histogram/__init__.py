"""Frequency analysis by a least-squares fit of a density to a histogram (Grant, 1973)."""

from regionalize.records.histogram.analysis import HistogramFit, fit_histogram
from regionalize.records.histogram.fitting import Distribution, HistogramOptions
from regionalize.records.histogram.grouping import Histogram
from regionalize.records.histogram.quantiles import HistogramQuantiles, histogram_quantiles

__all__ = [
    "Distribution",
    "Histogram",
    "HistogramFit",
    "HistogramOptions",
    "HistogramQuantiles",
    "fit_histogram",
    "histogram_quantiles",
]
