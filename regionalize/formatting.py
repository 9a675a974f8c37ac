"""Numbers and counts as people read them. Data files keep full precision instead."""

import math


def significant(value: float, digits: int = 3) -> str:
    """A number rounded to significant figures, or an empty text for a missing one.

    >>> [significant(flow) for flow in (0, 0.004, 2.5, 999.7, 1.03e7)]
    ['0', '0.00400', '2.50', '1,000', '10,300,000']
    """
    if math.isnan(value):
        return ""
    if value == 0 or math.isinf(value):
        return f"{value + 0.0:g}"
    scientific = f"{value:.{digits - 1}e}"
    exponent = int(scientific.partition("e")[2])
    if not -5 <= exponent < 12:
        return scientific
    return f"{float(scientific):,.{max(digits - 1 - exponent, 0)}f}"


def counted(number: int, noun: str) -> str:
    """A count with its noun.

    >>> counted(1, "gage"), counted(1200, "gage")
    ('1 gage', '1,200 gages')
    """
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
