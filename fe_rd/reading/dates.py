"""Reading a column of dates, as seconds since 1970 in UTC. A spelling that has two readings is refused."""

import datetime
import re
import warnings
from collections.abc import Sequence

from ..errors import InputError

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DAY = r"\d\d?(?:st|nd|rd|th)?"
CLOCK = r"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[ap]m)?(?: ?(?:z|utc|gmt))?(?: ?[-+]\d\d(?::?\d\d)?)?"
_SPELLINGS = (
    r"\d{4}(?P<iso>[-/.]) ?\d\d?(?P=iso) ?\d\d?|\d{4}-\d\d|\d{4}年\d\d?月\d\d?日",
    r"(?P<first>\d\d?)(?P<mark>[-/.]) ?(?P<second>\d\d?)(?P=mark) ?(?P<year>\d{4}|\d\d)",
    rf"{_DAY}[-./ ]*{_MONTH}[-/, ]*(?:\d{{4}}|\d\d)|{_MONTH}[- ]*(?:{_DAY}[-, ]+)?\d{{4}}|\d{{4}}[- ]{_MONTH}[- ]\d\d?",
)
DATE = re.compile(
    rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?(?:{'|'.join(_SPELLINGS)})(?:(?:T|,? +){CLOCK})?", re.I
)
_ADVICE = "Write dates as 2020-05-31."


def seconds_since_1970(moment: datetime.datetime) -> float:
    """Count the seconds to a moment, which is in UTC unless it has a time zone."""
    return (moment if moment.tzinfo else moment.replace(tzinfo=datetime.UTC)).timestamp()


def read_dates(cells: Sequence[tuple[int, str]]) -> list[float]:
    """Read dates, each given with the number of its line."""
    from dateutil import parser

    is_day_first = _is_day_first(cells)
    seconds = {}
    for line, cell in cells:
        if cell in seconds:
            continue
        match = DATE.fullmatch(cell)
        text = re.sub(r"[年月]", "-", re.sub(r"(?i)日|(utc|gmt)(?=[-+])", "", cell))  # dateutil reverses UTC+2
        text = re.sub(r"(?<=\d\.) (?=\d)", "", text)
        try:
            if not match and not re.fullmatch(r"\d{8}", cell):
                raise ValueError
            with warnings.catch_warnings(action="ignore"):
                day_first = bool(is_day_first and match and match["first"])
                moment = parser.parse(text, default=datetime.datetime(2000, 1, 1), dayfirst=day_first)
            if match and match["first"] and moment.day != int(match["first" if is_day_first else "second"]):
                raise ValueError
        except (ValueError, OverflowError):
            raise InputError(f'line {line}: "{cell[:40]}" is not a date. {_ADVICE}') from None
        seconds[cell] = seconds_since_1970(moment)
    return [seconds[cell] for _, cell in cells]


def _is_day_first(cells: Sequence[tuple[int, str]]) -> bool:
    """Tell the order of day and month from a day above 12, or from dots, which only stand after a day."""
    matches = [(line, match) for line, cell in cells if (match := DATE.fullmatch(cell)) and match["first"]]
    for line, match in matches:
        if len(match["year"]) == 2:
            raise InputError(f'line {line}: "{match[0]}" is ambiguous, since its year has two digits. {_ADVICE}')
    if any(int(match["first"]) > 12 for _, match in matches):
        return True
    if any(int(match["second"]) > 12 for _, match in matches):
        return False
    for line, match in matches:
        if match["mark"] != "." and int(match["first"]) != int(match["second"]):
            raise InputError(f'line {line}: "{match[0]}" is ambiguous: the day or the month could be first. {_ADVICE}')
    return True
