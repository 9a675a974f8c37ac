"""The numbers, codes and station headings that PeakFQ's own files share."""

import math
import re
from collections.abc import Iterator

from regionalize.errors import InputError
from regionalize.records.frequency_settings import SkewOption
from regionalize.records.peaks import Peak, bound, split_codes

SKEW_OPTIONS: dict[str, SkewOption] = {
    "station": "station",
    "weighted": "weighted",
    "regional": "regional",
    "generalized": "regional",
}
_LETTERS = str.maketrans({"D": "3", "G": "8", "X": "38", "L": "4", "K": "6", "H": "7"})
_NUMBER = re.compile(r"[-+]?(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?|inf(?:inity)?)", re.I)
_HEADING = re.compile(r"\W*Station\s+[-\u2013\u2014]\s+([^\s\"]+) *([^\t\"]*)", re.IGNORECASE)
_NO_FLOW = -8888


def is_number(text: str) -> bool:
    return _NUMBER.fullmatch(text) is not None


def number(text: str, place: str) -> float:
    """A number as Fortran writes it, with 1E+20 as infinity."""
    if not is_number(text):
        raise InputError(f'{place}: "{text[:30]}" is not a number. Write it as 1200 or 0.55.')
    return bound(float(text))


def year(text: str, place: str) -> int:
    if not re.fullmatch(r"-?[0-9]{1,5}", text):
        raise InputError(f'{place}: "{text[:30]}" is not a year. Correct it.')
    return int(text)


def listed_peak(year: int, flow: float, letters: str) -> Peak:
    """A peak as PeakFQ lists it: a minus marks a historic year, or a flow that it did not use.

    >>> listed_peak(-1935, 5300.0, "H").codes, listed_peak(1950, -80.0, "K").excluded
    (('7',), 'marked as not used in the PeakFQ file')
    """
    codes = split_codes(letters.translate(_LETTERS))
    codes = tuple(dict.fromkeys((*codes, "7") if year < 0 else codes))
    if flow == _NO_FLOW:
        return Peak(abs(year), math.nan, codes)
    unused = "marked as not used in the PeakFQ file" if math.copysign(1, flow) < 0 else ""
    return Peak(abs(year), abs(flow), codes, excluded=unused)


def station_blocks(text: str, name: str) -> Iterator[tuple[str, str, list[tuple[str, str]]]]:
    """Each "Station - " heading's id and name, with the place and text of the lines under it."""
    heading, lines = None, list[tuple[str, str]]()
    for count, line in enumerate(text.split("\n"), start=1):
        if match := _HEADING.match(line):
            if heading:
                yield heading[1], heading[2].strip(), lines
            heading, lines = match, []
        elif line.strip():
            lines.append((f"{name}, line {count}", line))
    if heading:
        yield heading[1], heading[2].strip(), lines
