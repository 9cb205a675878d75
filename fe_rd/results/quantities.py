"""Species, parameters and expressions in them, as values at a result's nodes."""

import functools
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import sympy

from ..errors import InputError, located, unknown
from ..expressions.functions import mean
from ..expressions.names import EQUILIBRIUM_SUFFIX, PI, is_raised, normalised
from ..expressions.numeric import evaluate
from ..expressions.parser import parse
from ..problem.operators import has_operators
from ..store.folder import CASE
from ..store.frames.xdmf import parameter_path
from .saved_run import SavedRun

_DEGREES = ("lon", "lat")


class Quantities:
    """Evaluates what users name. Parameters that vary are stored fields, and the others come from the case file."""

    def __init__(self, run: SavedRun) -> None:
        self._run = run
        self._typed: Mapping[str, Any] = run._case.get("parameters", {})
        self._parsed: dict[str, sympy.Expr] = {}

    @functools.cached_property
    def fields(self) -> list[str]:
        """The parameters that vary in space or time, as far as the folder knows them at each frame."""
        record = self._run._reader.record
        if record is None:
            return [] if self._were_changed else list(self._unstored)
        return list(record.timed if self._were_changed else record.parameters)

    @property
    def parameters(self) -> list[str]:
        return [name for name, kind in self._names.items() if kind == "parameter"]

    def is_timed(self, text: str) -> bool:
        """Tell whether what was `checked` may change from frame to frame."""
        if text not in self._names:
            return any(self.is_timed(symbol.name) for symbol in self._expression(text).free_symbols - {PI})
        if self._names[text] != "parameter":
            return text == "t" or text in self._run.species or self._run._reader.is_moving
        if text in self.fields:
            record = self._run._reader.record
            return text in record.timed if record else self._unstored[text].is_timed
        typed = self._typed[text]
        return not isinstance(typed, float) and self.is_timed(f"({_as_text(typed)})")

    def species_in(self, text: str) -> list[str]:
        """Name the species that what was `checked` holds, itself or through parameters."""
        names = sorted(symbol.name for symbol in self._expression(text).free_symbols)
        formulas = (self._typed[name] for name in names if isinstance(self._typed.get(name), str))
        return [name for name in names if name in self._run.species] + [u for f in formulas for u in self.species_in(f)]

    def checked(self, text: object, also: Collection[str] = ()) -> str:
        """Check a name or an expression, or one of the names `also`. A name is returned as it is stored."""
        if not isinstance(text, str) or normalised(text.strip()).isidentifier():
            name = normalised(str(text).strip())
            if name in also:
                return name
            if name in self._names:
                text = name
            elif not any(map(is_raised, str(text))):
                raise unknown("species", text, [*self._run.species, *also, *self.parameters])
        with located(f'"{text}"'):
            self._require(self._expression(str(text)))
        return str(text)

    def values(self, text: str, frame: int) -> np.ndarray:
        """Evaluate what was `checked`. Where it is undefined, it is NaN."""
        values = np.broadcast_to(self._evaluated(self._expression(text), frame), self._run._reader.nodes)
        return np.where(np.isfinite(values), values, np.nan)

    @functools.cached_property
    def _names(self) -> dict[str, str]:
        """Every name that may be used, with its kind. The user's own go first."""
        run = self._run
        coordinates = [*"xyz"[: run._reader.dimension], *(_DEGREES if run._projection else ())]
        stored = run._reader.record.parameters if run._reader.record else ()
        return (
            dict.fromkeys(coordinates, "coordinate")
            | {"t": "variable"}
            | {name + EQUILIBRIUM_SUFFIX: "name" for name in run._case.get("equilibrium", {})}
            | dict.fromkeys([*self._typed, *stored], "parameter")
            | dict.fromkeys(run.species, "species")
        )

    @functools.cached_property
    def _were_changed(self) -> bool:
        return "parameters_changed" in self._run._notices

    @functools.cached_property
    def _unstored(self) -> Mapping[str, Any]:
        from .unstored_fields import unstored_fields

        return unstored_fields(self._run)

    def _expression(self, text: str) -> sympy.Expr:
        if text not in self._parsed:
            self._parsed[text] = parse(text, self._names, operators=True)
        return self._parsed[text]

    def _require(self, expression: sympy.Expr) -> None:
        """Refuse an expression unless it, and each parameter in it, has one value at each node."""
        if has_operators(expression.replace(mean, lambda integrand: integrand)):
            raise InputError(
                "a vector or a derivative has no one value at a node. A vector w that varies has w_x, w_y."
            )
        for name in sorted(symbol.name for symbol in expression.free_symbols):
            typed = self._typed.get(name)
            if self._names.get(name) != "parameter" or (not isinstance(typed, float) and name in self.fields):
                continue
            if self._were_changed:
                raise InputError(f"parameters were changed during the run, so the folder does not know {name}.")
            if isinstance(typed, Mapping):
                entries = " and ".join(each for each in self.fields if each[:-1] == f"{name}_")
                advice = f"Its entries are {entries}." if entries else f"To store it, use it in {CASE} and run that."
                raise InputError(f"the folder holds no values of {name}. {advice}")
            if not isinstance(typed, float):
                self._require(self._expression(_as_text(typed)))

    def _evaluated(self, expression: sympy.Expr, frame: int) -> Any:
        means = {call: sympy.Dummy() for call in expression.atoms(mean)}
        values = {symbol: self._mean(call.args[0], frame) for call, symbol in means.items()}
        plain = expression.xreplace(means)
        names = plain.free_symbols - {PI, *values}
        return evaluate(plain, values | {symbol: self._value_of(symbol.name, frame) for symbol in names})

    def _mean(self, integrand: sympy.Expr, frame: int) -> float:
        """Average over the compartment of the integrand's own species."""
        reader = self._run._reader
        own = self._run._on(max((reader.mesh_of(each.name) for each in integrand.free_symbols), default=0), frame)
        return np.sum(own.weights * own._quantities._evaluated(integrand, frame)) / own.weights.sum()

    def _value_of(self, name: str, frame: int) -> Any:
        run = self._run
        kind = self._names[name]
        if kind == "species":
            return run[name][frame][slice(None) if run._reader.mesh_of(name) else run._parents]
        if kind == "coordinate":
            return run._degrees[:, _DEGREES.index(name)] if name in _DEGREES else run.points[:, "xyz".index(name)]
        if kind != "parameter":
            return run.times[frame] if name == "t" else run._case["equilibrium"][name.removesuffix(EQUILIBRIUM_SUFFIX)]
        typed = self._typed.get(name)
        if isinstance(typed, float) and not self._were_changed:
            return typed
        if name not in self.fields:
            return self._evaluated(self._expression(_as_text(typed)), frame)
        if record := run._reader.record:
            return run._reader.array(parameter_path(record, name, frame % len(run.times)))[run._parents]
        return self._unstored[name].at(run.times[frame])


def _as_text(typed: Any) -> str:
    """Write a parameter as an expression has it. A list is a vector."""
    return f"[{', '.join(map(_as_text, typed))}]" if isinstance(typed, list) else str(typed)
