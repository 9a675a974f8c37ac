"""Frequency curves as they are drawn: whole, where the study asked for only a few AEPs."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from regionalize.records.frequency_fit import FrequencyFit
from regionalize.records.pearson3 import frequency_factor
from regionalize.report.plots.frequency_plot import PLOT_AEP

_AGREEMENT = 0.005


def whole_curve(fit: FrequencyFit) -> FrequencyFit:
    """The fit at `PLOT_AEP` too, if its moments give its quantiles; otherwise as it is.

    They do not after an adjustment for zeros, or for another distribution. The limits are
    interpolated between the fit's own AEPs, and are missing beyond them.
    """
    moments = (fit.mean, fit.standard_deviation, fit.skew)
    if not np.isfinite(moments).all() or not (fit.value > 0).all():
        return fit
    aep = np.union1d(PLOT_AEP, fit.aep)
    own = np.searchsorted(aep, fit.aep)
    k = frequency_factor(fit.skew, aep)
    value = 10 ** (fit.mean + fit.standard_deviation * k)
    if not np.allclose(value[own], fit.value, rtol=_AGREEMENT):
        return fit
    value[own] = fit.value
    order = np.argsort(fit.aep)
    lower, upper = (
        value * np.interp(ndtri(aep), ndtri(fit.aep[order]), ratio[order], np.nan, np.nan)
        for ratio in (fit.lower / fit.value, fit.upper / fit.value)
    )
    unknown = np.full(len(aep), np.nan)
    return replace(
        fit,
        aep=aep,
        value=value,
        lower=lower,
        upper=upper,
        k=k,
        variance=unknown,
        effective_years=unknown,
        flags=("",) * len(aep),
    )
