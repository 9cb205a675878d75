"""The observer of densities that fall below zero. Nothing is ever clipped.

Above degree 1, a step-shaped start always undershoots for a moment, which leaves no trace. So a dip counts only if it
lasts, if it is there at the end, or if the equations themselves cause it.
"""

from collections.abc import Iterable, Mapping
from dataclasses import astuple, dataclass

import numpy as np

from ....expressions.names import describe_point
from ....notices import Notice
from ....solver.stepping.step import Step
from ...prepare.initial.start_checks import densities_in
from ...prepare.prepared import Prepared
from ..observer import Draft, Events, Observer
from .negligible import Negligible

# tests/run/test_negative_densities.py holds these constants.
_DEEP = 10.0  # times what is negligible: a thousandth of the species' size
_LASTING = 0.05  # of the run
_GONE = 1e-9  # of the largest size so far


@dataclass
class _Record:
    """What a species has done so far."""

    largest_size: float = 0.0
    time_deep: float = 0.0
    least: float = 0.0
    time: float = 0.0
    x: float = 0.0
    y: float = 0.0
    z: float = 0.0
    # The least value at which the cause was last looked for, and whether that was ever the model.
    judged_at: float = 0.0
    is_by_model: bool = False
    # Whether its boundary values are negative, so that it is no density.
    is_signed: bool = False
    matters: bool = False


class NegativeDensities(Observer):
    """Its warning is given when the run reaches the time asked for, so that it can quote the worst value."""

    def __init__(self, run: Prepared) -> None:
        self._run = run
        self._negligible = Negligible(run)
        self._records = [_Record() for _ in run.pde.names]

    def start(self, step: Step) -> Events:
        # A fixed harvest goes on below zero, which is then no undershoot, but is still worth a warning.
        self._should_be_positive = densities_in(self._run, step.system, step.time, step.state, or_harvested=True)
        return ()

    def after_step(self, step: Step) -> Events:
        is_due = step.covers(step.target)
        for index, (record, own) in enumerate(zip(self._records, step.statistics.by_species, strict=True)):
            record.largest_size = max(record.largest_size, own.size)
            if own.min < -_GONE * record.largest_size and self._should_be_positive[index] and not record.is_signed:
                self._look_at(step, index, record)
            if record.matters and not record.is_signed and (is_due or own.min < 0):
                yield Draft(self._notice(index))
                if is_due:
                    yield self._notice(index)

    def after_run(self, time: float, state: np.ndarray) -> Iterable[Notice]:
        return [self._notice(i) for i, record in enumerate(self._records) if record.matters and not record.is_signed]

    def sentences(self, step: Step) -> list[str]:
        """Say which densities have gone below zero, or are there now, for a run that has failed."""
        is_below = step.statistics.min < 0
        return [
            self._sentence(i)
            for i, record in enumerate(self._records)
            if record.least < 0 and not record.is_signed and (record.matters or is_below[i])
        ]

    def snapshot(self) -> dict[str, np.ndarray]:
        return {"dips": np.array([astuple(record) for record in self._records], dtype=float)}

    def restore(self, snapshot: Mapping[str, np.ndarray]) -> None:
        self._records = [_Record(*row) for row in snapshot["dips"].tolist()]

    def _look_at(self, step: Step, index: int, record: _Record) -> None:
        least = step.statistics.by_species[index].min
        negligible = self._negligible.sizes(step)[index]
        if least > -negligible:
            return
        if least < record.least:
            record.least = least
            record.time = step.time
            record.x, record.y, record.z = [*self._run.space.nodes.point_of_least(step.state[index]), 0, 0][:3]
        if least < 1.5 * record.judged_at:
            record.judged_at = least
            record.is_signed = self._has_negative_values(step, index, negligible)
            record.is_by_model = record.is_by_model or self._is_taken_away(step, index)
        is_deep = least < -_DEEP * negligible
        record.time_deep += step.dt if is_deep else 0
        lasts = record.time_deep > _LASTING * (self._run.settings.end or step.target)
        if record.is_by_model or (is_deep and (lasts or step.covers(step.target))):
            record.matters = True

    def _has_negative_values(self, step: Step, species: int, negligible: float) -> bool:
        dirichlet = step.system.dirichlet
        values = step.state[species, dirichlet.nodes[dirichlet.species == species]]
        return self._run.space.nodes.largest(-values) > 1e-6 * negligible

    def _is_taken_away(self, step: Step, species: int) -> bool:
        """With the species set to zero, whatever still lowers it is in the equations."""
        without = np.maximum(step.state, np.where(step.system.problem.are_densities, 0, -np.inf)[:, None])
        without[species] = 0
        rate = step.system.rate(step.time, without)
        own = [(step.state[species, node], rate[species, node]) for node in np.argsort(step.state[species])[:1]]
        least, lowest_rate = min(entry for entries in self._run.comm.allgather(own) for entry in entries)
        # A source that has itself undershot a little cannot account for the dip.
        return bool(lowest_rate * step.time < 0.1 * least)

    def _sentence(self, species: int) -> str:
        record = self._records[species]
        place = describe_point([record.x, record.y, record.z][: self._run.space.nodes.points.shape[1]])
        name = self._run.pde.names[species]
        least = record.least / self._run.system.problem.mean_dilations(record.time)[species]
        return f"{name} fell below zero at t = {record.time:.6g}, at {place}, to {least:.3g}."

    def _notice(self, species: int) -> Notice:
        text = f"{self._sentence(species)} That was its lowest, and it is not clipped. {self._cause(species)}"
        return Notice("negative_density", text, subject=self._run.pde.names[species])

    def _cause(self, species: int) -> str:
        run = self._run
        name = run.pde.names[species]
        kernels = {each.symbol for each in run.pde.convolutions}
        if self._records[species].is_by_model and kernels & run.pde.used_in(species):
            return f"A kernel undershoots beside a steep edge. If a smaller h does not help, a term takes {name} away."
        if self._records[species].is_by_model:
            return (
                f"The model truly goes negative: a harvest, linear cross-diffusion or a boundary flux takes {name} "
                f"away even where there is none. A term that is proportional to {name} would not."
            )
        u = run.pde.species[species]
        is_advected = any(term.equation == species and term.advects(u) for term in run.pde.edge_terms)
        if is_advected and not run.system.problem.lives_everywhere[species]:
            return (
                "The equations keep it positive there, but a drift in a compartment is not upwinded: use a smaller h."
            )
        if run.settings.dt and is_advected:
            return (
                "The equations keep it positive there, but fixed steps do not upwind its drift: use the scheme "
                '"auto" with no dt, or a smaller h.'
            )
        advice = "a smaller h, or degree 1" if run.space.degree > 1 else "a smaller h"
        if run.settings.dt:
            return (
                f"The equations keep it positive there, so dt is too long for its reactions, or the mesh is too "
                f"coarse for a steep front: try a smaller dt, or {advice}."
            )
        return (
            f"The equations keep it positive there, so the mesh is too coarse for a steep front: try {advice}. "
            "A smaller tolerance may also help."
        )
