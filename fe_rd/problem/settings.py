"""The settings of a run, which are both the case file's keys and the keywords of `simulate`.

Each is declared once, as a field of `Settings`, with its default, its table in the case file and its check.
"""

import copy
import math
import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import partial
from pathlib import Path
from typing import Any, TypedDict

import numpy as np

from ..errors import InputError, located
from ..expressions.names import normalised
from . import checks
from .coefficients.given import Component, checked_object, is_constant, is_given, is_ufl
from .coefficients.surroundings import SECONDS, checked_date
from .compartments import checked_homes, checked_interfaces
from .conditions import checked_tables
from .durations import seconds_of
from .petsc_options import checked_petsc_options

DEFAULT_TOLERANCE = 1e-4
DEFAULT_FRAMES = 50
FRAME_KEYS = ("frames", "every", "times")  # the ways to say when frames are saved, of which a run takes one
_MOST_FRAMES = 1_000_000


@dataclass(frozen=True)
class StoredStart:
    """An initial condition that was given as a Python function, as an earlier run saved its values."""

    path: Path


class NodalStart(ABC):
    """An initial condition that each rank reads for its own nodes."""

    @abstractmethod
    def values(self, species: str, nodes: Any, projection: Any) -> np.ndarray:
        """Return a species' values at the solver's `Nodes`. This is collective.

        `projection` is the map projection of an outline in longitude and latitude, or None.
        """


Start = float | str | Callable[..., Any] | StoredStart | NodalStart | Component
Probe = tuple[float, ...] | dict[str, float]


def _tolerance(value: object) -> float:
    tolerance = checks.positive(value)
    if not 1e-13 <= tolerance <= 0.1:
        raise InputError(f"must lie between 1e-13 and 0.1, not {tolerance:g}. The default is {DEFAULT_TOLERANCE:g}.")
    return tolerance


def _probe(point: Any) -> Probe:
    """Check a point, which is a number, a list of coordinates, or a longitude with a latitude."""
    if not isinstance(point, Mapping):
        return tuple(map(checks.number, point if checks.is_list(point) else [point]))
    if len(checks.table(point, ("lon", "lat"))) != 2:
        raise InputError("a probe on the globe needs both, as in { lon = 33, lat = -1 }.")
    return {key: checks.number(point[key]) for key in ("lon", "lat")}


def _integrands(value: object) -> dict[str, str]:
    """Check a table of named expressions. They are parsed later, with the model's names."""
    integrands = {normalised(str(name)): str(checks.number_or_text(text)) for name, text in checks.table(value).items()}
    for name in integrands:
        if not name.isidentifier():
            raise InputError(f'"{name}" is not a name. Use letters, digits and _, starting with a letter.')
    return integrands


def _start(value: Any) -> Start:
    """Check a start. A Function or a UFL expression becomes a `Component`."""
    if isinstance(value, StoredStart | NodalStart):
        return value
    if not is_given(value):
        return checks.number_or_text(value)
    value = checked_object(value, highest_rank=0)
    if is_constant(value):
        return checks.number(value.value.item())
    return Component(value) if is_ufl(value) else value


def _form_writer(value: Any) -> Any:
    if not callable(value) or hasattr(value, "integrals") or is_ufl(value):
        raise InputError("expected a function f(u, v, dx, ds) that returns a UFL form, and not the form itself.")
    return value


def _result_folder(value: Any) -> Path:
    """Check the path of a result folder, for which a `Result` may stand."""
    folder = getattr(value, "folder", value)
    if not isinstance(folder, str | os.PathLike) or not str(folder) or "\0" in str(folder):
        raise InputError(f'expected a result folder, such as "out/first", not {value!r}.')
    return Path(os.path.expanduser(folder))  # noqa: PTH111 (this never raises)


def _by_species(title: str, check: Callable[[Any], Any], given: object, species: Sequence[str]) -> dict[str, Any]:
    """Check a table whose keys are species, entry by entry."""
    with located(f"[{title}]"):
        entries = {
            checks.choice("species", normalised(str(key)), species): value for key, value in checks.table(given).items()
        }
    for name, value in entries.items():
        with located(f"[{title}] {name}"):
            entries[name] = check(value)
    return entries


def _key(title: str | None, check: Callable[[Any], Any], default: Any = None) -> Any:
    """Declare a setting that is a key of the case file's table `title`, or of its top level for "".

    With the title None it is a keyword of Python's alone.
    """
    return field(default_factory=lambda: copy.copy(default), metadata={"title": title, "check": check})


def _table(check: Callable[[Any, Sequence[str]], Any]) -> Any:
    """Declare a setting that is a table of its own. Its check gets the species too, and names the place of an error."""
    return field(default_factory=dict, metadata={"title": "", "check_table": check})


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The checked settings of a run. docs/reference/case-file.md explains them; `settings_from` makes them."""

    seed: int = _key("", partial(checks.whole, least=0), default=0)
    start_from: Path | None = _key("", _result_folder)
    equilibrium: Mapping[str, float] = _table(partial(_by_species, "equilibrium", checks.number))
    initial: Mapping[str, Start] = _table(partial(_by_species, "initial", _start))
    boundary: Mapping[str, Mapping[str, Any]] = _table(checked_tables)
    compartments: Mapping[str, Mapping[str, Any]] = _table(checked_homes)
    interface: Mapping[str, Mapping[str, Any]] = _table(checked_interfaces)

    end: float | None = _key("time", checks.positive)
    scheme: str = _key("time", str, default="auto")
    tolerance: float | None = _key("time", _tolerance)
    dt: float | None = _key("time", checks.positive)
    steady_tolerance: float | None = _key("time", checks.positive)
    calculus: str | None = _key("time", partial(checks.choice, "calculus", known=("ito", "stratonovich")))
    start_date: str | None = _key("time", checked_date)
    unit: str | None = _key("time", partial(checks.choice, "unit", known=SECONDS))

    engine: str | None = _key("solver", partial(checks.choice, "engine", known=("auto", "compiled", "fenics")))
    weak_terms: Any = _key(None, _form_writer)
    linear: str = _key("solver", partial(checks.choice, "linear solver", known=("auto", "lu", "gmres")), default="auto")
    petsc: Mapping[str, Any] = _key("solver", checked_petsc_options, default={})

    frames: int | None = _key("output", checks.whole)
    every: float | None = _key("output", checks.positive)
    times: tuple[float, ...] | None = _key("output", partial(checks.each, checks.number))
    probes: tuple[Probe, ...] = _key("output", partial(checks.each, _probe), default=())
    integrals: Mapping[str, str] = _key("output", _integrands, default={})
    checkpoint_every: float | None = _key("output", seconds_of)

    def frame_times(self) -> np.ndarray:
        """Return the times at which frames are saved, which include 0 and the end."""
        assert self.end is not None
        if self.times is not None:
            inner = np.unique(self.times)
        elif self.every is not None:
            inner = self.every * np.arange(math.ceil(self.end / self.every))
        else:
            count = self.frames or DEFAULT_FRAMES
            inner = self.end * np.arange(count) / count
        return np.array([0.0, *inner[(inner > 0) & (inner < self.end * (1 - 1e-12))], self.end])

    def tables(self) -> dict[str, Any]:
        """Return the settings that are not empty, laid out as in a case file."""
        tables: dict[str, Any] = {}
        for key, title in TITLE_OF.items():
            value = getattr(self, key)
            if value not in (None, {}, ()):
                table = tables.setdefault(title, {}) if title else tables
                table[key] = value
        return tables


# For each setting, the case file's table that holds it; "" is the top level.
TITLE_OF: dict[str, str] = {
    each.name: each.metadata["title"] for each in fields(Settings) if each.metadata["title"] is not None
}
_KEYWORDS = [setting.name for setting in fields(Settings)]
# The settings that are tables of their own, by species or by part of the boundary.
TABLE_SETTINGS = tuple(setting.name for setting in fields(Settings) if "check_table" in setting.metadata)
SettingKeywords = TypedDict("SettingKeywords", dict.fromkeys(_KEYWORDS, Any), total=False)  # type: ignore[misc]


def settings_from(keywords: Mapping[str, Any], species: Sequence[str]) -> Settings:
    """Check the keywords of `simulate` for a model with these species. None stands for the default."""
    checks.table(keywords, _KEYWORDS)
    checked: dict[str, Any] = {}
    for setting in fields(Settings):
        key = setting.name
        if keywords.get(key) is None:
            continue
        if key in TABLE_SETTINGS:
            checked[key] = setting.metadata["check_table"](keywords[key], species)
        else:
            with located(f"[{TITLE_OF[key]}] {key}" if TITLE_OF.get(key) else key):
                checked[key] = setting.metadata["check"](keywords[key])
    settings = Settings(**checked)
    _check_frames(settings)
    return settings


def _check_frames(settings: Settings) -> None:
    """Refuse frames that are asked for in two ways, lie outside the run, or are too many."""
    given = [key for key in FRAME_KEYS if getattr(settings, key) is not None]
    if len(given) > 1:
        raise InputError(f'[output]: give "{given[0]}" or "{given[1]}", not both.')
    if settings.end is None:
        return
    for time in settings.times or ():
        if not 0 <= time <= settings.end * (1 + 1e-12):
            raise InputError(f"[output] times: {time:g} is not between 0 and the end, {settings.end:g}.")
    count = settings.end / settings.every if settings.every else settings.frames or len(settings.times or ())
    if count > _MOST_FRAMES:
        raise InputError(f"[output] {given[0]}: {count:.3g} frames are too many. The most is {_MOST_FRAMES:,}.")
