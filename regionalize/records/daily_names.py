"""The names of daily-flow statistics, as the National Streamflow Statistics program has them."""

import calendar
import math
import re
from dataclasses import dataclass
from typing import Literal

from regionalize.errors import InputError

_NUMBER = r"(\d+(?:[._]\d+)?)"
_KNOWN = (
    "Use QA for the mean annual flow, Q1 to Q12 for the means of January to December, D95 for "
    "the flow exceeded on 95% of days, M7D10Y or 7Q10 for a low flow, or V3D25Y for a high flow."
)


@dataclass(frozen=True)
class StatisticName:
    """What a name asks for. `exceedance` is a share of days for a duration, else of years."""

    name: str
    kind: Literal["mean", "duration", "low", "high"]
    description: str
    month: int | None = None
    days: int = 1
    exceedance: float = math.nan

    @property
    def covariance(self) -> Literal["mean", "pearson3"] | None:
        """The form of the sampling covariance between gages, where one is known."""
        if self.kind == "duration":
            return None
        return "mean" if self.kind == "mean" else "pearson3"


def parse_statistic(name: str) -> StatisticName:
    """The statistic that a name stands for.

    >>> low = parse_statistic("7Q10")
    >>> low.name, low.description
    ('M7D10Y', '7-day, 10-year low flow')
    """
    text = name.strip().upper()
    if text == "QA":
        return StatisticName("QA", "mean", "Mean annual flow")
    if match := re.fullmatch(r"Q([1-9]|1[0-2])", text):
        month = int(match[1])
        return StatisticName(text, "mean", f"Mean {calendar.month_name[month]} flow", month=month)
    if match := re.fullmatch(f"D{_NUMBER}", text):
        percent = _number(match[1])
        if not 0 < percent < 100:
            raise InputError(f"{name} needs a percentage of days between 0 and 100, as in D95.")
        description = f"Flow exceeded on {percent:g}% of days"
        return StatisticName(f"D{_spelt(percent)}", "duration", description, None, 1, percent / 100)
    if match := re.fullmatch(rf"(\d+)Q{_NUMBER}", text):
        return _n_day(name, "M", int(match[1]), _number(match[2]))
    if match := re.fullmatch(rf"([MV])(\d+)D{_NUMBER}Y", text):
        return _n_day(name, match[1], int(match[2]), _number(match[3]))
    raise InputError(f"{name!r} is not a statistic of daily flows. {_KNOWN}")


def _n_day(name: str, letter: str, days: int, interval: float) -> StatisticName:
    if not 1 <= days <= 365 or interval <= 1:
        raise InputError(f"{name} needs 1 to 365 days and a recurrence interval above 1 year.")
    kind: Literal["low", "high"] = "low" if letter == "M" else "high"
    return StatisticName(
        f"{letter}{days}D{_spelt(interval)}Y",
        kind,
        f"{days}-day, {interval:g}-year {kind} flow",
        days=days,
        exceedance=1 - 1 / interval if kind == "low" else 1 / interval,
    )


def _number(text: str) -> float:
    return float(text.replace("_", "."))


def _spelt(number: float) -> str:
    return f"{number:.10g}".replace(".", "_")
