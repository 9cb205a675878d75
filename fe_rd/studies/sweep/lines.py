"""Where linear theory puts the thresholds, for drawing over the map."""

import dataclasses
from typing import Any

from mpi4py import MPI

from ...api.case import Case
from ...theory.invariants import conserved_totals
from .grid import Grid

_KINDS = ("turing", "hopf", "wave")


def threshold_lines(case: Case, grid: Grid) -> dict[str, Any]:
    """Each kind's lines as lists of points, which have a coordinate for each varied parameter."""
    spans = {name: _span(values) for name, values in grid.values.items() if len(values) > 1}
    fixed = {name: values[0] for name, values in grid.values.items() if len(values) == 1}
    lines: dict[str, list[Any]] = {kind: [] for kind in _KINDS}
    if not spans:
        return {"lines": lines, "notes": []}
    # A case's own values may be ones at which it cannot be analysed, or expressions that the sweep replaces.
    middle = {name: values[len(values) // 2] for name, values in grid.values.items()}
    own = {name: value for name, value in case.model.parameters.items() if name in spans and isinstance(value, float)}
    model = case.model.with_parameters(middle | own)
    # The domain's modes would take long. It matters here only for the size of a conserved total.
    domain = case.domain if len(conserved_totals(model._form)) else None
    stability = dataclasses.replace(case, model=model, domain=domain).stability(comm=MPI.COMM_SELF)
    ranges: list[Any] = [part for name, span in spans.items() for part in (name, *span)]
    if len(spans) == 2:
        lines |= stability.diagram(*ranges).summary["diagram"]["lines"]
    else:
        for point in stability.critical(*ranges).summary["critical"]:
            if point["kind"] in lines:
                lines[point["kind"]].append([[fixed.get(name, point["value"]) for name in grid.values]])
    notes = ["The lines are those of the coefficients at t = 0."] if model._form.depends_on_time else []
    return {"lines": lines, "notes": notes}


def _span(values: list[float]) -> tuple[float, float]:
    """To the outer edges of the map's cells, but not across 0, where many models break down."""
    low, high = values[0] - (values[1] - values[0]) / 2, values[-1] + (values[-1] - values[-2]) / 2
    return max(low, values[0] / 4) if values[0] >= 0 else low, min(high, values[-1] / 4) if values[-1] <= 0 else high
