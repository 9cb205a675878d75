"""The names that users may define, and the symbols that the reserved ones stand for."""

import unicodedata
from collections.abc import Iterable

import sympy

from ..errors import InputError
from .functions import FUNCTIONS, OPERATORS

POSITION = sympy.symbols("x y z")
TIME = sympy.Symbol("t")
PI = sympy.Symbol("pi")
NOISE = sympy.Symbol("noise")

KEYWORDS = ("and", "or", "not")
EQUILIBRIUM_SUFFIX = "_eq"

_RESERVED = {
    **dict.fromkeys("xyz", "a coordinate"),
    "t": "time",
    "pi": "the number π",
    "noise": "random starts",
    **dict.fromkeys([*FUNCTIONS, *OPERATORS], "a function"),
    **dict.fromkeys(KEYWORDS, "conditions"),
}


def normalised(name: str) -> str:
    """Return the form in which names are compared, Unicode's NFKC, in which D₁₂ is D12."""
    return unicodedata.normalize("NFKC", name)


def is_raised(character: str) -> bool:
    """Tell whether a character is a superscript. Those are exponents, though normalisation would make u² a name."""
    return unicodedata.decomposition(character).startswith("<super>")


def definable(name: object, taken: Iterable[str] = ()) -> str:
    """Return the normalised name if a species or parameter may be called so, or raise an InputError."""
    if not isinstance(name, str) or not normalised(name).isidentifier() or any(map(is_raised, name)):
        raise InputError(f'"{name}" is not a name. Use letters, digits and _, starting with a letter.')
    name = normalised(name)
    if name in taken:
        raise InputError(f'"{name}" is defined twice. Give each species and parameter a name of its own.')
    if name.endswith(EQUILIBRIUM_SUFFIX):
        other = name.removesuffix(EQUILIBRIUM_SUFFIX) + "_star"
        raise InputError(f'names ending in "_eq" are reserved for equilibria. Call it "{other}", say.')
    if name in _RESERVED:
        other = name.upper() if len(name) == 1 else f"{name}1"
        raise InputError(f'"{name}" is reserved for {_RESERVED[name]}. Call it "{other}", say.')
    return name


def describe_point(point: Iterable[float]) -> str:
    """Write a point for a message, as in "x = 1, y = 2"."""
    return ", ".join(f"{axis} = {round(value, 12) + 0.0:.6g}" for axis, value in zip("xyz", point, strict=False))
