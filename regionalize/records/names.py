"""The names that the USGS National Streamflow Statistics program gives to flood quantiles."""

import re

import numpy as np

from regionalize.errors import InputError

STANDARD_AEP = (0.5, 0.2, 0.1, 0.04, 0.02, 0.01, 0.005, 0.002)
_PEAK_NAME = re.compile(r"PK([0-9]+(?:_[0-9]+)?)AEP", re.IGNORECASE)


def peak_name(aep: float) -> str:
    """The name of the flood with an annual exceedance probability.

    >>> [peak_name(aep) for aep in (0.5, 0.07, 0.002, 0.667)]
    ['PK50AEP', 'PK7AEP', 'PK0_2AEP', 'PK66_7AEP']
    """
    if not 0 < aep < 1:
        raise InputError(
            f"An annual exceedance probability lies between 0 and 1, and {aep:g} does not. "
            "Write the 1-percent (100-year) flood as 0.01."
        )
    percent = np.format_float_positional(100 * aep, precision=10, fractional=False, trim="-")
    return f"PK{percent.replace('.', '_')}AEP"


def peak_aep(name: str) -> float | None:
    """The probability in a name from `peak_name`, or None for any other name.

    >>> peak_aep("PK0_2AEP"), peak_aep("M7D10Y")
    (0.002, None)
    """
    match = _PEAK_NAME.fullmatch(name)
    aep = float(match[1].replace("_", ".") + "e-2") if match else 0.0
    return aep if 0 < aep < 1 else None
