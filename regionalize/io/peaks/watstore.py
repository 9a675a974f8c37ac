"""Annual peaks on WATSTORE cards, the fixed-column input of PeakFQ."""

import math
import re
from collections import defaultdict
from dataclasses import replace

from regionalize.errors import InputError
from regionalize.records.historic import with_historic_period
from regionalize.records.peaks import (
    Peak,
    PeakRecord,
    StationOptions,
    split_codes,
    stated_year,
    water_year,
)
from regionalize.units import KM2_PER

_FIRST_CARD = re.compile(
    r"^(?:[ZHN][ 0-9][ 0-9A-Za-z.]{6}|3[ 0-9A-Za-z._-]{15}[0-9]{4}[ 0-9]{4})", re.M
)
_CARD_TYPES = "ZHNYI234*"
_NO_FLOW = -8888


def is_watstore(text: str) -> bool:
    """Whether most of the first lines are cards, with a station id where one belongs."""
    lines = [line for line in text[:4000].split("\n") if line.strip() and line[0] not in "*#"][:20]
    cards = sum(line[0] in _CARD_TYPES and not re.search("[,;\t]", line[:24]) for line in lines)
    return 2 * cards > len(lines) and bool(_FIRST_CARD.search(text[:4000]))


def parse_watstore(text: str, name: str, *, first_month: int = 10) -> list[PeakRecord]:
    """A record for each station. One with a faulty card gets that as its problem.

    >>> card = "306329510.00    19741021   40.04B"
    >>> parse_watstore(card, "cards")[0].peaks[0][:3]
    (1975, 40.0, ('4', 'B'))
    """
    stations: dict[str, list[tuple[str, str]]] = defaultdict(list)
    for number, card in enumerate(text.split("\n"), start=1):
        if not card.strip() or card[0] in "*#24Y":
            continue
        site = card[1:16].strip()
        if card[0] not in _CARD_TYPES or not site or re.search(r"\s", site):
            raise InputError(
                f'{name}, line {number}: "{card[:40].rstrip()}" is not a WATSTORE card, which has '
                "its type (Z, H, N, I or 3) in column 1 and the station in columns 2 to 16. "
                "Mend the line, or start it with * to make it a comment."
            )
        stations[site].append((f"{name}, line {number}", card))
    records = []
    for site, cards in sorted(stations.items()):
        try:
            records.append(_station(site, cards, first_month))
        except InputError as error:
            records.append(PeakRecord(site, problem=str(error)))
    return records


def _station(site: str, cards: list[tuple[str, str]], first_month: int) -> PeakRecord:
    peaks = tuple(_peak(card, place, first_month) for place, card in cards if card[0] == "3")
    record = PeakRecord(site, peaks)
    for place, card in cards:
        if card[0] == "N":
            record = replace(record, name=card[16:64].strip())
        elif card[0] == "H":
            record = _with_header(record, card)
        elif card[0] == "I":
            record = _with_options(record, card, place)
    return record


def _peak(card: str, place: str, first_month: int) -> Peak:
    date = re.fullmatch(r"([0-9]{4})(0[0-9]|1[0-2]| [0-9]|  )[0-3 ][0-9 ]", card[16:24].ljust(8))
    if not date or "\t" in card[:43].rstrip():
        raise InputError(
            f'{place}: "{card[16:31]}" is not a date in columns 17 to 24 and a flow in columns '
            "25 to 31. Line the card up with blanks."
        )
    flow, codes = _number(card, 25, 31, place), card[31:43].strip()
    # A flow that has slid out of its field would otherwise lose its last digits to the codes.
    if re.match(r"\.|[1-9]*0", card[31:43]) or (math.isnan(flow) and "." in codes):
        raise InputError(
            f'{place}: the flow in "{card[24:43].strip()}" runs past column 31. Line the card up.'
        )
    year = water_year(int(date[1]), int(date[2].strip() or 0), first_month)
    flow = math.nan if flow == _NO_FLOW else flow
    return Peak(year, flow, split_codes(codes), highest_since=stated_year(card[55:59]))


def _with_header(record: PeakRecord, card: str) -> PeakRecord:
    area = re.fullmatch(r" *([0-9]+\.?[0-9]*|\.[0-9]+) *", card[48:55])
    return replace(
        record,
        latitude=_degrees(card[16:22], 90),
        longitude=-_degrees(card[22:29], 180),
        area_km2=float(area[1]) * KM2_PER["mi2"] if area else math.nan,
    )


def _degrees(packed: str, largest: int) -> float:
    match = re.fullmatch(r" *([0-9]{1,3})([0-5][0-9])([0-5][0-9])", packed)
    degrees = int(match[1]) + int(match[2]) / 60 + int(match[3]) / 3600 if match else 0
    return degrees if 0 < degrees <= largest else math.nan


def _with_options(record: PeakRecord, card: str, place: str) -> PeakRecord:
    fields = [(first, first + 7) for first in range(17, 65, 8)] + [(71, 74), (75, 78)]
    numbers = (_number(card, first, last, place) for first, last in fields)
    skew, period, high, low, base, error, first_year, last_year = (
        None if math.isnan(number) else number for number in numbers
    )
    letters = card[64:69].upper()
    options = StationOptions(
        first_year=int(first_year) if first_year else None,
        last_year=int(last_year) if last_year else None,
        gage_base=base or None,
        keep_regulated="K" in letters,
        skew="station" if "S" in letters else "regional" if "G" in letters else None,
        regional_skew=skew,
        regional_skew_mse=error * error if error else None,
        low_outliers=low or None,
    )
    return with_historic_period(
        replace(record, options=options), length=period, high_threshold=high
    )


def _number(card: str, first: int, last: int, place: str) -> float:
    field = card[first - 1 : last].strip()
    if not field:
        return math.nan
    if not re.fullmatch(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,2})?", field):
        raise InputError(
            f'{place}: "{field}" in columns {first} to {last} is not a number. '
            "Correct it, or line the card up."
        )
    return float(field)
