"""Turning the values that users give into the types that the code expects, or saying why not."""

import math
from collections.abc import Callable, Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from ..errors import InputError, unknown
from ..expressions.numeric import evaluate
from ..expressions.parser import parse


def number(value: object) -> float:
    """Check a finite number, which may be written as text such as "2*pi"."""
    if isinstance(value, str):
        value = evaluate(parse(value, {}), {})
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"expected a number, not {value!r}.")
    if (isinstance(value, int) and value.bit_length() > 1000) or not math.isfinite(value):
        raise InputError(f"expected a finite number, not {value}.")
    return float(value)


def positive(value: object) -> float:
    """Check a number above 0."""
    result = number(value)
    if result <= 0:
        raise InputError(f"must be above 0, not {result:g}.")
    return result


def whole(value: object, least: int = 1) -> int:
    """Check a whole number, `least` or more."""
    result = number(value)
    if not result.is_integer() or result < least:
        raise InputError(f"expected a whole number, {least} or more, not {value!r}.")
    return value if isinstance(value, int) else int(result)


def number_or_text(value: object) -> float | str:
    """Check a number, and pass text on for the caller to parse."""
    return value if isinstance(value, str) else number(value)


def choice(kind: str, value: object, known: Iterable[str]) -> str:
    """Check that the value is one of the known words. The error calls it a `kind`."""
    if not isinstance(value, str) or value not in known:
        raise unknown(kind, value, known)
    return value


def is_list(value: object) -> bool:
    """Tell whether the value is a list, a tuple, a range or an array."""
    return isinstance(value, list | tuple | range) or (isinstance(value, np.ndarray) and value.ndim > 0)


def listed(value: Any) -> list[Any]:
    """Check a list, for which a tuple, a range or an array may stand."""
    if not is_list(value):
        raise InputError(f"expected a list, such as [1, 2], not {value!r}.")
    return list(value)


def each(check: Callable[[Any], Any], value: Any) -> tuple[Any, ...]:
    """Check a list, item by item."""
    return tuple(map(check, listed(value)))


def per_axis(value: Any, dimension: int) -> list[Any]:
    """Check a list of one value for each axis. A single value serves for all."""
    values = list(value) if is_list(value) else [value] * dimension
    if len(values) != dimension:
        raise InputError(f"expected one value for each of {', '.join('xyz'[:dimension])}, not {len(values)}.")
    return values


def table(value: object, known: Iterable[str] | None = None) -> dict[str, Any]:
    """Check a table, and that its keys are among the `known` ones if those are given. Return a copy."""
    if not isinstance(value, Mapping):
        raise InputError(f"expected a table of names and values, not {value!r}.")
    if known is not None:
        for key in value:
            choice("key", key, known)
    return dict(value)
