"""What makes two sweeps the same, so that runs of one are never taken for runs of another."""

import dataclasses
import functools
import hashlib
import types
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeGuard

import cloudpickle
import numpy as np

from ...api.case import Case
from ...problem.domain.shapes import GivenMesh
from ...problem.settings import Settings
from .grid import Grid


def identity(case: Case, settings: Settings, grid: Grid, mesh: Mapping[str, Any] | None) -> dict[str, Any]:
    """As JSON, by the case file's tables. Files count by their content, not by their place."""
    assert case.domain
    recipe, geometry = case.domain._recipe, case.domain._recipe.geometry
    domain = recipe.table() | ({"mesh": mesh} if isinstance(geometry, GivenMesh) else {})
    if path := getattr(geometry, "path", None):
        domain["file"] = path
    parameters = {
        name: {**value, "file": Path(value["file"])} if _names_a_file(value) else value
        for name, value in case.model.parameters.items()
        if name not in grid.values
    }
    problem = {"equations": list(case.model.equations.items()), "parameters": parameters, "domain": domain}
    return _plain(problem | settings.tables())


def _names_a_file(parameter: Any) -> TypeGuard[Mapping[str, Any]]:
    return isinstance(parameter, Mapping) and isinstance(parameter.get("file"), str)


def _plain(value: Any, callers: tuple[Any, ...] = ()) -> Any:
    inner = functools.partial(_plain, callers=callers)
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, float):
        return value if np.isfinite(value) else repr(value)
    if isinstance(value, Mapping):
        return {str(key): inner(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return list(map(inner, value))
    if isinstance(value, set | frozenset):
        return sorted(repr(inner(each)) for each in value)
    if isinstance(value, Path):
        return _digest(value.read_bytes()) if value.is_file() else str(value)
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return [*value.shape, _digest(value.tobytes())]
    if isinstance(value, types.ModuleType):
        return value.__name__
    if isinstance(value, types.CodeType):
        return [value.co_code.hex(), inner(value.co_consts), inner(value.co_names)]
    if isinstance(value, types.FunctionType):
        return value.__name__ if value in callers else _digest(repr(_meaning(value, callers)).encode())
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return [inner(getattr(value, field.name)) for field in dataclasses.fields(value)]
    return _digest(cloudpickle.dumps(value))


def _meaning(function: types.FunctionType, callers: tuple[Any, ...]) -> Any:
    """Its code and the values that it reads, but not the line or the notebook cell that it stands in."""
    if "site-packages" in function.__code__.co_filename:
        return function.__module__, function.__qualname__, _plain(_closure(function), (*callers, function))
    read = {name: function.__globals__[name] for name in _names(function.__code__) if name in function.__globals__}
    parts = [function.__code__, function.__defaults__, function.__kwdefaults__, _closure(function), read]
    return _plain(parts, (*callers, function))


def _closure(function: types.FunctionType) -> list[Any]:
    return [cell.cell_contents for cell in function.__closure__ or ()]


def _names(code: types.CodeType) -> Iterable[str]:
    yield from code.co_names
    for constant in code.co_consts:
        yield from _names(constant) if isinstance(constant, types.CodeType) else ()


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:24]
