"""A gage's annual peaks, as a file gives them and before any is judged."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple, Self

from regionalize.errors import InputError
from regionalize.records.frequency_settings import CODES, LowOutliers, SkewOption, Weighting

LONGEST_PERIOD = 100_000
_CODE = re.compile(r"B[dm]|.", re.IGNORECASE)


class Peak(NamedTuple):
    """One row of input.

    `year` is the water year, or None if the row has no date. `flow` is NaN if it has none.
    `interval` bounds a peak that is not known exactly. `excluded` is a reader's reason to set
    the row aside. `highest_since` is the year back to which no larger flood is known.
    """

    year: int | None
    flow: float
    codes: tuple[str, ...] = ()
    interval: tuple[float, float] | None = None
    excluded: str = ""
    highest_since: int | None = None


class Threshold(NamedTuple):
    """The range in which a peak would have been recorded, over a span of water years.

    An infinite `lower` marks years of which nothing is known.
    """

    first_year: int
    last_year: int
    lower: float
    upper: float = math.inf


@dataclass(frozen=True, kw_only=True)
class StationOptions:
    """What a PeakFQ input file asks for at one station. None leaves the choice open.

    `regional_skew_source` names the file that the regional skew came from, if it was another.
    """

    first_year: int | None = None
    last_year: int | None = None
    gage_base: float | None = None
    keep_regulated: bool = False
    skew: SkewOption | None = None
    regional_skew: float | None = None
    regional_skew_mse: float | None = None
    regional_skew_source: str = ""
    weighting: Weighting | None = None
    low_outliers: LowOutliers | None = None
    level: float | None = None


@dataclass(frozen=True)
class PeakRecord:
    """Every row given for one gage. Where `thresholds` overlap, the later one holds.

    A record with a `problem` cannot be analysed, and that text says why.
    """

    site_id: str
    peaks: tuple[Peak, ...] = ()
    name: str = ""
    thresholds: tuple[Threshold, ...] = ()
    options: StationOptions = StationOptions()
    longitude: float = math.nan
    latitude: float = math.nan
    area_km2: float = math.nan
    problem: str = ""
    notes: tuple[str, ...] = ()

    @classmethod
    def from_series(cls, site_id: str, years: Iterable[int], flows: Iterable[float]) -> Self:
        """A record of exactly known flows, one a year."""
        years, flows = list(years), list(flows)
        if len(years) != len(flows):
            raise InputError(f"Gage {site_id} has {len(years)} years but {len(flows)} flows.")
        pairs = zip(years, flows, strict=True)
        return cls(site_id, tuple(Peak(int(year), float(flow)) for year, flow in pairs))


def water_year(year: int, month: int | None, first_month: int = 10) -> int:
    """The water year of a date, named for the calendar year in which it ends.

    With no month, the USGS gives the water year in place of the calendar year.

    >>> water_year(1995, 10), water_year(1995, 9), water_year(1858, None), water_year(1995, 12, 1)
    (1996, 1995, 1858, 1995)
    """
    return year + 1 if month and 1 < first_month <= month else year


def stated_year(text: str) -> int | None:
    """The year in a "highest since" field, or None if it holds anything else."""
    match = re.fullmatch(r"\s*([12][0-9]{3})(?:[.,]0)?\s*", text)
    return int(match[1]) if match else None


def split_codes(text: str) -> tuple[str, ...]:
    """USGS qualification codes, written with or without commas.

    Text that is not wholly made of codes is kept whole, so that a remark such as "ice" is never
    read as code C.

    >>> split_codes("2,5,8"), split_codes("7Bm"), split_codes("6.0"), split_codes("ice")
    (('2', '5', '8'), ('7', 'Bm'), ('6',), ('ice',))
    """
    codes: list[str] = []
    for word in re.findall(r"[\w.<>*]+", text):
        # A spreadsheet turns the code 6 into 6.0, and under a decimal comma 2,6 into 2.6.
        bare = word.removesuffix(".0").replace(".", "")
        letters = [code.capitalize() for code in _CODE.findall(bare)]
        is_word = len(word) > 2 and word.isalpha() and word[1:].islower()
        codes += letters if letters and set(letters) <= CODES.keys() and not is_word else [word]
    return tuple(codes)


def bound(flow: float) -> float:
    """A flow, or infinity for the 1E+20 or more by which PeakFQ's files stand for it."""
    return math.inf if flow >= 1e19 else flow
