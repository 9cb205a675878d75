"""`critical` for a steady state on the mesh: where its modes start or stop growing, as one parameter varies."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ...bifurcation.continuation.exploration import Exploration
from ...bifurcation.continuation.tracing import Limits, Row
from ...bifurcation.steady.equations import NoSolution, SteadyEquations
from ...bifurcation.steady.symmetry import Symmetries
from ...errors import InputError
from ...notices import Notices
from ...run.mesh_error.steady import judged_states
from ...run.prepare.prepared import Prepared, prepare
from ...threads import one_thread
from .invasion.question import Question
from .invasion.residents import settings_without_equilibrium
from .mesh_growth import rayleigh_quotient
from .ranges import checked_axis
from .report import Report, Section, Table

_LIMITS = Limits(steps=200, length=0.1)
_KINDS = {"branch": "turing", "hopf": "hopf", "fold": "fold"}
Solver = Callable[..., tuple[SteadyEquations, np.ndarray]]


class MeshThresholds(Report):
    """It follows the steady state from the low end of the range, through any folds. Its figure is the growth rate."""

    def __init__(self, question: Question, parameter: str, low: float, high: float, solved: Solver) -> None:
        self._axis = axis = checked_axis(question.model, parameter, low, high)
        question = replace(question, model=question.model.with_parameters({axis.name: float(axis.value(0.0))}))
        assert question.recipe
        self._points: list[dict[str, Any]] = []
        with one_thread(), contextlib.ExitStack() as held:
            run = prepare(
                question.model._pde, question.recipe, settings_without_equilibrium(question), question.comm, axis
            )
            try:
                equations, z = solved(question, run, axis)
            except NoSolution as error:
                raise InputError(f"at {axis.name} = {axis.low:g}, no steady state was found: {error}.") from None
            held.callback(equations.destroy)
            notices = Notices(lambda _: None)
            exploration = Exploration(equations, Symmetries(equations), _LIMITS, 0, notices)
            for _ in exploration.first_branch(z):
                pass
            (trace,) = exploration.branches[0].halves
            self._curve = np.array([(equations.value(row.z), row.leading.real) for row in trace.rows]).reshape(-1, 2)
            self._points = [_entry(run, equations, row) for row in trace.rows if row.bifurcation]
            self._notes = [notice.text for notice in notices]
            if trace.rows:
                self._notes += [
                    each.text
                    for each in judged_states(run, equations, [(z, trace.rows[0].leading.real)], None).warnings
                ]
            if trace.ending != "range":
                reached = f"beyond {equations.place(trace.rows[-1].z)}" if trace.rows else "at all"
                self._notes.append(
                    f"The state could not be followed {reached}: {trace.reason or 'it took too many steps'}."
                )
            self._notes.append(
                f"These are the thresholds of one steady state, on {run.space.output_nodes:,} nodes. "
                "To see how far the mesh moves them, give a smaller h."
            )

    @functools.cached_property
    def summary(self) -> dict[str, Any]:
        """Each crossing under `mode_critical`. Those at which the state gains or loses its stability are `critical`."""
        changes = [point for point in self._points if not point["growing"]]
        return {
            "critical": changes,
            "domain_critical": changes,
            "mode_critical": self._points,
            "crossings": [],
            "notes": self._notes,
        }

    def _sections(self) -> list[Section]:
        name = self._axis.name
        span = f"{name} from {self._axis.low:g} to {self._axis.high:g}"
        rows = [
            (
                point["kind"],
                f"{point['value']:.7g}",
                f"{point['k2']:.5g}",
                str(point["multiplicity"]),
                "" if point["growing"] else "yes",
            )
            for point in self._points
        ]
        table = Table(
            f"Where modes start or stop growing, for {span}", rows, ("kind", name, "k²", "modes", "changes stability")
        )
        return [table if rows else f"No mode starts or stops growing, for {span}.", *self._notes]

    def _draw(self, axes: Any) -> None:
        axes.axhline(0, color="0.6", linewidth=0.8)
        axes.plot(*self._curve.T, marker=".")
        for point in self.summary["critical"]:
            axes.axvline(point["value"], color="0.3", linestyle="--", linewidth=0.8)
        axes.set(xlabel=self._axis.name, ylabel="largest growth rate", title="The steady state's stability")


def _entry(run: Prepared, equations: SteadyEquations, row: Row) -> dict[str, Any]:
    point = row.bifurcation
    assert point
    equations.bound_at(row.z)
    k2 = rayleigh_quotient(equations, point.kernel)
    kind = "wave" if point.kind == "hopf" and k2 > _least_k2(run) else _KINDS[point.kind]
    means = run.readout.statistics(0.0, equations.state(row.z)).mean.tolist()
    return {
        "kind": "crossing" if kind == "turing" and k2 < _least_k2(run) else kind,
        "value": equations.value(row.z),
        "k2": k2,
        "frequency": point.frequency,
        "multiplicity": point.multiplicity,
        "growing": row.growing,
        "values": dict(zip(run.species, means, strict=True)),
    }


def _least_k2(run: Prepared) -> float:
    """Return the k² below which a mode is as good as uniform."""
    return 0.5 / max(run.bounds.size) ** 2
