"""`diagram`: the map of verdicts over two parameters."""

import functools
from typing import Any

import numpy as np
import sympy

from ...errors import InputError
from ...theory.thresholds.diagram import NONE, Plane
from .ranges import checked_axis, held_totals_note
from .report import Report, Table
from .subject import Subject

Range = tuple[str, float, float]


class Diagram(Report):
    def __init__(self, subject: Subject, first: Range, second: Range) -> None:
        axes = (checked_axis(subject.model, *first), checked_axis(subject.model, *second))
        if axes[0].name == axes[1].name:
            raise InputError("a diagram needs two different parameters.")
        own = {
            axis.name: float(subject.model._pde.constants.get(sympy.Symbol(axis.name), axis.value(0.5)))
            for axis in axes
        }
        origin = np.array([axis.share(own[axis.name]) for axis in axes])
        start = subject.first.state if subject.equilibria else None
        self._plane = plane = Plane(subject.varying(own), axes, start, origin, subject.is_named)
        self._holds_totals = subject.states.equations is not subject.states.kinetics
        self._lines = {kind: plane.lines(kind) for kind in ("turing", "hopf", "wave")}
        self._points = plane.turing_hopf_points(self._lines["hopf"])
        names, counts = np.unique(plane.verdicts, return_counts=True)
        self._regions = dict(zip(names.tolist(), (counts / counts.sum()).tolist(), strict=True))

    @functools.cached_property
    def summary(self) -> dict[str, Any]:
        names = [axis.name for axis in self._plane.axes]
        diagram = {
            "parameters": names,
            "regions": self._regions,
            "lines": {
                kind: [self._plane.values(line).tolist() for line in lines] for kind, lines in self._lines.items()
            },
            "turing_hopf": [
                {
                    "parameters": dict(zip(names, point[:2].tolist(), strict=True)),
                    "k2": float(point[2]),
                    "frequency": float(point[3]),
                }
                for point in self._points
            ],
        }
        return {"diagram": diagram, "notes": self._notes()}

    def _notes(self) -> list[str]:
        if list(self._regions) == [NONE]:
            return ["No positive equilibrium was found anywhere in these ranges."]
        notes = [] if self._points else ["There is no Turing-Hopf point in these ranges."]
        return [*notes, held_totals_note(*self._plane.axes)] if self._holds_totals else notes

    def _sections(self) -> list[Table | str]:
        first, second = (axis.name for axis in self._plane.axes)
        rows = [(name, f"{100 * share:.1f} %") for name, share in self._regions.items()]
        sections: list[Table | str] = [
            Table(f"Regions in the plane of {first} and {second}", rows, ("verdict", "share"))
        ]
        if self._points:
            points = [[f"{value:.10g}" for value in point] for point in self._points]
            sections.append(Table("Turing-Hopf points", points, (first, second, "k²", "frequency")))
        return sections + list(self._notes())

    def _draw(self, axes: Any) -> None:
        from ...plot.analysis.bifurcation import draw_regions

        plane = self._plane
        regions = {
            name: ([plane.values(ring) for ring in plane.outlines(name)], plane.label_place(name))
            for name in self._regions
        }
        lines = {kind: [plane.values(line) for line in lines] for kind, lines in self._lines.items()}
        draw_regions(axes, regions, lines, [point[:2] for point in self._points], plane.axes)
