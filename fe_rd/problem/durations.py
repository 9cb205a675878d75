"""Lengths of wall-clock time, as people and queues write them."""

import re

from ..errors import InputError
from . import checks

_UNITS = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}


def seconds_of(given: object) -> float:
    """Read a length of time, such as 90, "12h" or "2-00:00:00", as seconds.

    "10:30" is refused, since it is minutes to one queue and hours to another.
    """
    if not isinstance(given, str):
        return checks.positive(given)
    text = given.strip().lower()
    if match := re.fullmatch(r"(?:([0-9]{1,4})-)?([0-9]{1,5}):([0-5][0-9]):([0-5][0-9])", text):
        parts = zip(match.groups("0"), ("d", "h", "m", "s"), strict=True)
        return checks.positive(sum(int(count) * _UNITS[unit] for count, unit in parts))
    if match := re.fullmatch(r"((?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e-?[0-9]+)?) ?(s|m|min|h|d|)", text):
        return checks.positive(float(match[1]) * _UNITS[match[2]])
    raise InputError(f'"{given}" is not a length of time. Write seconds, or "90m", "12h", "11:30:00" or "2-00:00:00".')
