"""The report of `Stability.phase`: the phase portrait and the limit cycles of the kinetics, without diffusion."""

import functools
from typing import Any

import numpy as np

from ...theory.kinetics.portrait import portrait
from ...theory.linear.verdicts import equilibrium_type
from ...theory.separation import STIFF
from .report import Report, Section, Table, ranges_by_species
from .subject import Subject


class Phase(Report):
    """The limit cycles of the kinetics. Its figure is a phase plane, or for one species a phase line."""

    def __init__(self, subject: Subject) -> None:
        self._subject = subject
        self._names = subject.model.species
        self._portrait = portrait(subject.states, [subject.first, *subject.equilibria[1:]])

    @functools.cached_property
    def summary(self) -> dict[str, Any]:
        """The `cycles`, each with its `period`, `range`, `stable` and Floquet `multiplier`; and `notes`."""
        cycles = [
            {
                "period": cycle.period,
                "range": ranges_by_species(self._names, cycle.states),
                "stable": cycle.multiplier < 1,
                "multiplier": cycle.multiplier,
            }
            for cycle in self._portrait.cycles
        ]
        notes = [] if cycles else ["No limit cycle was found from starts around the equilibria."]
        dispersion = self._subject.first.dispersion
        if not cycles and dispersion.rate > STIFF**2 * dispersion.slowest:
            notes.append("With reactions so much faster than others, precision may run out along a trajectory.")
        return {"cycles": cycles, "notes": notes}

    def _sections(self) -> list[Section]:
        rows = []
        for cycle in self.summary["cycles"]:
            ranges = [f"{low:.6g} to {high:.6g}" for low, high in cycle["range"].values()]
            rows.append(["stable" if cycle["stable"] else "unstable", f"{cycle['period']:.7g}", *ranges])
        if not rows:
            return self.summary["notes"]
        return [Table("Limit cycles of the kinetics", rows, ("", "period", *self._names))]

    def _draw(self, axes: Any) -> None:
        from ...plot.analysis.phase import draw_phase_line, draw_phase_plane

        kinetics = self._subject.states.kinetics
        window = self._portrait.window
        equilibria = [(each.state, equilibrium_type(each.dispersion)) for each in self._subject.equilibria]
        if len(self._names) == 1:
            values = np.linspace(window[0], window[1], 400)
            draw_phase_line(axes, values[:, 0], kinetics.rates(values)[:, 0], equilibria, self._names[0])
            return
        field = None
        if len(self._names) == 2:
            corner = window[0] + 1e-6 * np.ptp(window, axis=0)  # off the axes, where a ratio may be 0/0
            grid = np.stack(np.meshgrid(*np.linspace(corner, window[1], 400).T), axis=-1)
            field = (grid, kinetics.rates(grid))
        cycles = [(cycle.states[::10], cycle.multiplier < 1) for cycle in self._portrait.cycles]
        draw_phase_plane(axes, window, field, self._portrait.trajectories, cycles, equilibria, self._names)
