"""Dates as people and spreadsheets write them, including those with no day or month."""

import calendar
import re
from datetime import date, datetime

# Zero stands for an unknown month or day, as it does in USGS files.
DateParts = tuple[int, int, int]

TIME_OF_DAY = (
    "(?:T|,? +)[0-9]{1,2}:[0-9]{2}(?::[0-9]{2}(?:[.,][0-9]+)?)?[ \N{NARROW NO-BREAK SPACE}]*"
    "(?:[AaPp][Mm])? *(?:Z|[A-Z]{3,4}|[-+][0-9]{2}(?::?[0-9]{2})?)?$"
)

_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_MONTHS = {
    name[:length]: number
    for number, name in enumerate(_MONTH_NAMES.split(), start=1)
    for length in (3, 4, len(name))
}
_YEAR_FIRST = re.compile(r"(\d{4})(?:[-/. ](\d\d?)(?:[-/. ](\d\d?))?)?|(\d{4})(\d\d)(\d\d)", re.A)
_YEAR_LAST = re.compile(r"(\d\d?)[-/. ] ?(\d\d?)[-/. ] ?(\d{4})", re.A)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*")
_ORDINAL = re.compile(r"(?<=\d)(?:st|nd|rd|th)\b")


def readings(text: str) -> dict[str, DateParts]:
    """The dates that a text can mean if the file puts the "day" first, or the "month".

    >>> readings("13/02/1995")
    {'day': (1995, 2, 13)}
    >>> readings("1844-06-00")["month"], readings("Oct 2, 1995")["day"]
    ((1844, 6, 0), (1995, 10, 2))
    """
    if match := _YEAR_LAST.fullmatch(text):
        first, second, year = map(int, match.groups())
        found = {"day": (year, second, first), "month": (year, first, second)}
    elif parts := _unambiguous(text):
        found = {"day": parts, "month": parts}
    else:
        found = {}
    return {order: parts for order, parts in found.items() if _is_on_calendar(*parts)}


def formatted(text: str, date_format: str) -> DateParts | None:
    """The date under a `strptime` format, or else under a spelling that needs none."""
    try:
        moment = datetime.strptime(text, date_format)
    except (ValueError, re.error):
        order = "day" if 0 <= date_format.find("%d") < date_format.find("%m") else "month"
        return readings(text).get(order)
    # A record cannot be of the future, where strptime puts two-digit years up to 68.
    century = 100 if "%y" in date_format and moment.year > date.today().year else 0
    has_month = re.search("%[mbBj]", date_format)
    has_day = re.search("%[dj]", date_format)
    return moment.year - century, moment.month if has_month else 0, moment.day if has_day else 0


def _unambiguous(text: str) -> DateParts | None:
    if match := _YEAR_FIRST.fullmatch(text):
        year, month, day, *_ = [int(part) for part in match.groups() if part] + [0, 0]
        return year, month, day
    if match := re.fullmatch(r"(\d\d?)[-/.](\d{4})", text, re.A):
        return int(match[2]), int(match[1]), 0
    words = re.findall(r"[0-9]+|[^\W0-9]+", _ORDINAL.sub("", _WEEKDAY.sub("", text.lower())))
    months = [_MONTHS[word] for word in words if word in _MONTHS]
    years = [int(word) for word in words if re.fullmatch("[0-9]{4}", word)]
    days = [int(word) for word in words if re.fullmatch("[0-9]{1,2}", word)]
    if len(months) == len(years) == 1 and len(days) == len(words) - 2 <= 1:
        return years[0], months[0], days[0] if days else 0
    return None


def _is_on_calendar(year: int, month: int, day: int) -> bool:
    # The upper limit keeps most of a spreadsheet's day numbers from passing as years.
    if not 0 < year < 2500 or month > 12:
        return False
    return day == 0 or (month > 0 and day <= calendar.monthrange(year, month)[1])
