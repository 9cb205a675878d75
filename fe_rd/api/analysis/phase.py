"""`phase`: the kinetics without diffusion."""

import functools
from typing import Any

import numpy as np

from ...theory.kinetics.portrait import portrait
from ...theory.linear.verdicts import equilibrium_type
from .report import Report, Table
from .subject import Subject


class Phase(Report):
    def __init__(self, subject: Subject) -> None:
        self._subject, self._names = subject, subject.model.species
        self._portrait = portrait(subject.states, [subject.first, *subject.equilibria[1:]])

    @functools.cached_property
    def summary(self) -> dict[str, Any]:
        cycles = [
            {
                "period": cycle.period,
                "range": {
                    name: [float(values.min()), float(values.max())]
                    for name, values in zip(self._names, cycle.states.T, strict=True)
                },
                "stable": cycle.multiplier < 1,
                "multiplier": cycle.multiplier,
            }
            for cycle in self._portrait.cycles
        ]
        return {
            "cycles": cycles,
            "notes": [] if cycles else ["No limit cycle was found from starts around the equilibria."],
        }

    def _sections(self) -> list[Table | str]:
        rows = [
            (
                "stable" if cycle["stable"] else "unstable",
                f"{cycle['period']:.7g}",
                *(f"{low:.6g} to {high:.6g}" for low, high in cycle["range"].values()),
            )
            for cycle in self.summary["cycles"]
        ]
        return (
            [Table("Limit cycles of the kinetics", rows, ("", "period", *self._names))]
            if rows
            else self.summary["notes"]
        )

    def _draw(self, axes: Any) -> None:
        from ...plot.analysis.phase import draw_phase_line, draw_phase_plane

        kinetics, window = self._subject.states.kinetics, self._portrait.window
        equilibria = [(each.state, equilibrium_type(each.dispersion)) for each in self._subject.equilibria]
        if len(self._names) == 1:
            values = np.linspace(window[0], window[1], 400)
            draw_phase_line(axes, values[:, 0], kinetics.rates(values)[:, 0], equilibria, self._names[0])
            return
        field = None
        if len(self._names) == 2:
            grid = np.stack(
                np.meshgrid(*np.linspace(window[0] + 1e-6 * np.ptp(window, axis=0), window[1], 400).T), axis=-1
            )
            field = (grid, kinetics.rates(grid))
        cycles = [(cycle.states[::10], cycle.multiplier < 1) for cycle in self._portrait.cycles]
        draw_phase_plane(axes, window, field, self._portrait.trajectories, cycles, equilibria, self._names)
