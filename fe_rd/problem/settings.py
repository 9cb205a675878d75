"""How a model is run: the case file's keys, which are also the keywords of `simulate`."""

import math
import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypedDict

import numpy as np

from ..errors import InputError, located
from ..expressions.names import normalised
from . import checks
from .conditions import checked_tables
from .durations import seconds_of
from .petsc_options import checked_petsc_options

DEFAULT_TOLERANCE = 1e-4
DEFAULT_FRAMES = 50
_MOST_FRAMES = 1_000_000


@dataclass(frozen=True)
class StoredStart:
    """A start that was given as a Python function, as an earlier run saved its values."""

    path: Path


class NodalStart(ABC):
    """A start that is read for the nodes that ask for it."""

    @abstractmethod
    def values(self, species: str, numbers: np.ndarray, points: np.ndarray, projection: Any) -> np.ndarray:
        """`projection` is that of an outline in longitude and latitude, or None."""


Start = float | str | Callable[..., Any] | StoredStart | NodalStart

Probe = tuple[float, ...] | dict[str, float]


class SettingKeywords(TypedDict, total=False):
    initial: Mapping[str, float | str | Callable[..., Any]] | None
    equilibrium: Mapping[str, float] | None
    boundary: Mapping[str, Mapping[str, Any]] | None
    seed: int | None
    start_from: str | os.PathLike[str] | None
    scheme: str | None
    tolerance: float | None
    dt: float | None
    steady_tolerance: float | None
    linear: str | None
    petsc: Mapping[str, Any] | None
    frames: int | None
    every: float | None
    times: Sequence[float] | None
    probes: Sequence[Sequence[float] | float | Mapping[str, float]] | None
    integrals: Mapping[str, str] | None
    checkpoint_every: float | str | None


@dataclass(frozen=True)
class Settings:
    initial: Mapping[str, Start] = field(default_factory=dict)
    equilibrium: Mapping[str, float] = field(default_factory=dict)
    boundary: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    seed: int = 0
    start_from: Path | None = None
    end: float | None = None
    scheme: str = "auto"
    tolerance: float | None = None
    dt: float | None = None
    steady_tolerance: float | None = None
    linear: str = "auto"
    petsc: Mapping[str, Any] = field(default_factory=dict)
    frames: int | None = None
    every: float | None = None
    times: tuple[float, ...] | None = None
    probes: tuple[Probe, ...] = ()
    integrals: Mapping[str, str] = field(default_factory=dict)
    checkpoint_every: float | None = None  # seconds

    def frame_times(self) -> np.ndarray:
        """When frames are saved: always at 0 and at the end."""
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
        """As the case file has them."""
        tables: dict[str, Any] = {}
        for key, (title, _) in _KEYS.items():
            if (value := getattr(self, key)) not in (None, {}, ()):
                (tables.setdefault(title, {}) if title else tables)[key] = value
        return tables


def _tolerance(value: object) -> float:
    if not 1e-13 <= (tolerance := checks.positive(value)) <= 0.1:
        raise InputError(f"must lie between 1e-13 and 0.1, not {tolerance:g}. The default is {DEFAULT_TOLERANCE:g}.")
    return tolerance


def _probe(point: Any) -> Probe:
    if not isinstance(point, Mapping):
        return tuple(map(checks.number, point if checks.is_list(point) else [point]))
    if len(checks.table(point, ("lon", "lat"))) != 2:
        raise InputError("a probe on the globe needs both, as in { lon = 33, lat = -1 }.")
    return {key: checks.number(point[key]) for key in ("lon", "lat")}


def _integrands(value: object) -> dict[str, str]:
    integrands = {normalised(str(name)): str(checks.number_or_text(text)) for name, text in checks.table(value).items()}
    for name in integrands:
        if not name.isidentifier():
            raise InputError(f'"{name}" is not a name. Use letters, digits and _, starting with a letter.')
    return integrands


def _start(value: Any) -> Start:
    return value if callable(value) or isinstance(value, StoredStart | NodalStart) else checks.number_or_text(value)


def _result_folder(value: Any) -> Path:
    folder = getattr(value, "folder", value)  # a Result
    if not isinstance(folder, str | os.PathLike) or not str(folder) or "\0" in str(folder):
        raise InputError(f'expected a result folder, such as "out/first", not {value!r}.')
    return Path(os.path.expanduser(folder))  # noqa: PTH111 (this never raises)


# key: (its table in the case file, its check). The tables by species are checked entry by entry.
_KEYS: dict[str, tuple[str, Callable[[Any], Any]]] = {
    "seed": ("", lambda value: checks.whole(value, least=0)),
    "start_from": ("", _result_folder),
    "equilibrium": ("", checks.number),
    "initial": ("", _start),
    "boundary": ("", checks.table),
    "end": ("time", checks.positive),
    "scheme": ("time", str),
    "tolerance": ("time", _tolerance),
    "dt": ("time", checks.positive),
    "steady_tolerance": ("time", checks.positive),
    "linear": ("solver", lambda value: checks.choice("linear solver", value, ("auto", "lu", "gmres"))),
    "petsc": ("solver", checked_petsc_options),
    "frames": ("output", checks.whole),
    "every": ("output", checks.positive),
    "times": ("output", lambda value: tuple(map(checks.number, checks.listed(value)))),
    "probes": ("output", lambda value: tuple(map(_probe, checks.listed(value)))),
    "integrals": ("output", _integrands),
    "checkpoint_every": ("output", seconds_of),
}
_BY_SPECIES = ("equilibrium", "initial")


def keys_of(title: str) -> list[str]:
    """The settings in one table of the case file; "" is its top level."""
    return [key for key, (home, _) in _KEYS.items() if home == title]


def settings_from(keywords: Mapping[str, Any], species: Sequence[str]) -> Settings:
    checks.table(keywords, list(_KEYS))
    checked: dict[str, Any] = {}
    for key, (title, check) in _KEYS.items():
        if (value := keywords.get(key)) is None:
            continue
        if key == "boundary":
            checked[key] = checked_tables(value, species)
        elif key in _BY_SPECIES:
            checked[key] = _by_species(key, value, species, check)
        else:
            with located(f"[{title}] {key}" if title else key):
                checked[key] = check(value)
    settings = Settings(**checked)
    _check_output(settings)
    return settings


def _by_species(title: str, given: object, species: Sequence[str], check: Callable[[Any], Any]) -> dict[str, Any]:
    with located(f"[{title}]"):
        entries = {
            checks.choice("species", normalised(str(key)), species): value for key, value in checks.table(given).items()
        }
    for name, value in entries.items():
        with located(f"[{title}] {name}"):
            entries[name] = check(value)
    return entries


def _check_output(settings: Settings) -> None:
    given = [key for key in ("frames", "every", "times") if getattr(settings, key) is not None]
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
