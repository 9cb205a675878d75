"""Parameters and starts that are the user's own objects: DOLFINx Functions and Constants, UFL, and Python functions.

They are told apart by their attributes, since DOLFINx is not imported here.
"""

import inspect
import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy

from ...errors import InputError, located
from ...expressions.functions import vector

Index = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Component:
    """One entry of an object. That of a scalar has the index ()."""

    value: Any
    index: Index = ()


def is_ufl(value: object) -> bool:
    return hasattr(value, "ufl_shape")


def is_constant(value: object) -> bool:
    """Tell a DOLFINx Constant."""
    return is_ufl(value) and isinstance(getattr(value, "value", None), np.ndarray)


def is_given(value: object) -> bool:
    return is_ufl(value) or callable(value)


def checked_object(value: Any, highest_rank: int) -> Any:
    """Check an object that is to be a scalar or, up to this rank, a vector or a square matrix."""
    if hasattr(value, "integrals"):
        raise InputError("a UFL form is no value at each place. Give the expression without dx, or use weak_terms.")
    shape = getattr(value, "ufl_shape", ())
    if len(shape) > highest_rank or len(set(shape)) > 1 or max(shape, default=1) > 3:
        wanted = "a scalar, a vector or a square matrix" if highest_rank else "a scalar"
        raise InputError(f"it has the shape {shape}, and must be {wanted}.")
    # UFL's own numbers belong to no mesh.
    return float(value) if type(value).__name__ in ("FloatValue", "IntValue", "Zero") and not shape else value


def indices_of(shape: tuple[int, ...]) -> list[Index]:
    """List the entries of a scalar, a vector, or the upper half of a symmetric matrix."""
    return list(itertools.combinations_with_replacement(range(max(shape, default=0)), len(shape)))


def entry_name(name: str, index: Index) -> str:
    """Name an entry as no user can."""
    return f"{name} along {''.join('xyz'[axis] for axis in index)}" if index else name


def composed(shape: tuple[int, ...], entry: Callable[[Index], Any], listed: Callable[..., Any] = vector) -> Any:
    """Build a scalar, a vector or a symmetric matrix from its entries."""

    def part(index: Index) -> Any:
        if len(index) == len(shape):
            return entry(tuple(sorted(index)))
        return listed(*(part((*index, axis)) for axis in range(shape[0])))

    return part(())


def constant_expression(name: str, constant: Any) -> sympy.Expr:
    """Write a Constant with a symbol for each entry."""
    return composed(constant.ufl_shape, lambda index: sympy.Symbol(entry_name(name, index)))


def numbers_of(parameters: Mapping[str, Any]) -> dict[str, float]:
    """Return the present value of each entry of the parameters that are Constants."""
    numbers: dict[str, float] = {}
    for name, constant in parameters.items():
        if is_constant(constant):
            value = constant.value
            with located(f"[parameters] {name}"):
                if value.dtype.kind != "f" or not np.isfinite(value).all():
                    raise InputError(f"the Constant must be real and finite, not {value.tolist()}.")
                if not np.allclose(value, value.T, rtol=1e-12, atol=0):
                    raise InputError("a matrix of diffusion is symmetric, and this one is not.")
            numbers |= {entry_name(name, index): float(value[index]) for index in indices_of(value.shape)}
    return numbers


def called(function: Callable[..., Any], points: np.ndarray, is_vector: bool = False) -> np.ndarray:
    """Call a Python function. f(x, y) gets one array for each coordinate, and f(x) gets them as rows, as in DOLFINx."""
    count, dimension = points.shape
    rows = np.zeros((3, count))
    rows[:dimension] = points.T
    try:
        names = _required_arguments(function)
        arguments = len(names)
        with np.errstate(all="ignore"):
            # In one dimension a single row serves both x[0] and plain x.
            values = function(*rows[:arguments]) if arguments > 1 else function(rows[:1] if dimension == 1 else rows)
            entries = [np.asarray(each) for each in values] if is_vector else [np.asarray(values)]
    except Exception as error:
        raise InputError(
            f"the function raised {error!r}. It is given NumPy arrays of all the nodes, "
            "as f(x, y) or as f(x) with x[0] and x[1]."
        ) from error
    if "t" in names[dimension:]:
        raise InputError('a Python function is given the coordinates, and not t. Type it as text, as in "1 + x*t".')
    if is_vector and len(entries) != dimension:
        raise InputError(f"the equations need a vector here, so the function must give {dimension} arrays.")
    for each in entries:
        if each.dtype.kind not in "biuf" or each.shape not in ((), (count,), (1, count)):
            raise InputError(
                f"the function must give one real number for each node, not {each.dtype} of shape {each.shape}. "
                "Write it as f(x, y), or as f(x) with x[0] and x[1]."
            )
    whole = np.array([np.broadcast_to(each, (1, count))[0] for each in entries], dtype=float)
    return whole if is_vector else whole[0]


def _required_arguments(function: Callable[..., Any]) -> list[str]:
    if isinstance(function, np.ufunc):
        return list("xyz"[: function.nin])
    parameters = inspect.signature(function).parameters.values()
    return [
        p.name for p in parameters if p.default is p.empty and p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)
    ]
