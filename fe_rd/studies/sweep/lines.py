"""The Turing, Hopf and wave lines of linear theory, which are drawn over a sweep's map."""

import dataclasses
from typing import Any

from ...api.analysis.diagram import Diagram
from ...api.analysis.thresholds import CUT_SHORT, Thresholds
from ...api.case import Case
from ...theory.equilibria.invariants import conserved_totals
from .grid import Grid
from .totals import SweptSubject, UnknownTotals

_KINDS = ("turing", "hopf", "wave")
# The tables that the thresholds on the infinite plane do not depend on.
_NO_PART_IN_LINES = ("domain.", "time.", "solver.", "output.", "initial.", "boundary.")


def threshold_lines(case: Case, grid: Grid) -> dict[str, Any]:
    """Find the thresholds over the grid's ranges, and return the content of lines.json.

    Its `lines` has each kind's lines as lists of points, with a coordinate for each varied key but the seed, which is
    None if that is no parameter. Its `notes` say what they assume, or why there are none.
    """
    grid = grid.without_seeds
    parameters = {name: values for name, values in grid.values.items() if name in case.model.parameters}
    spans = {name: _span(values) for name, values in parameters.items() if len(values) > 1}
    fixed = {
        name: values[0] if name in parameters else None for name, values in grid.values.items() if name not in spans
    }
    lines: dict[str, list[Any]] = {kind: [] for kind in _KINDS}
    if not spans:
        return {"lines": lines, "notes": []}
    recipe = case.domain._recipe if case.domain else None
    if (
        case._keywords.get("compartments")
        or case._keywords.get("interface")
        or (recipe and (recipe.growth or recipe.motion))
    ):
        return {"lines": lines, "notes": ["The map has no Turing or Hopf line, which needs one fixed compartment."]}
    others = grid.values.keys() - parameters.keys()
    for key in others:
        if len(conserved_totals(case.model._pde)) or not key.startswith(_NO_PART_IN_LINES):
            return {"lines": lines, "notes": [f"The map has no Turing or Hopf line, since they may change with {key}."]}
    # A case's own values may be ones at which it cannot be analysed, or expressions that the sweep replaces.
    middle = {name: values[len(values) // 2] for name, values in parameters.items()}
    own = {name: value for name, value in case.model.parameters.items() if name in spans and isinstance(value, float)}
    model = case.model.with_parameters(middle | own)
    try:
        subject = SweptSubject(dataclasses.replace(case, model=model), spans)
    except UnknownTotals as reason:
        return {"lines": lines, "notes": [f"The map has no Turing or Hopf line, since {reason}."]}
    notes = ["The lines are those of the coefficients at t = 0."] if model._pde.depends_on_time else []
    if len(conserved_totals(model._pde)):
        notes.append("A total is conserved. At each place on the map, the lines are for that of the start there.")
    ranges = [(name, *span) for name, span in spans.items()]
    if len(ranges) == 2:
        lines |= Diagram(subject, *ranges).summary["diagram"]["lines"]
    else:
        summary = Thresholds(subject, *ranges[0]).summary
        if CUT_SHORT in summary["notes"]:
            notes.append(CUT_SHORT)
        for point in summary["critical"]:
            if point["kind"] in lines:
                lines[point["kind"]].append([[fixed.get(name, point["value"]) for name in grid.values]])
    return {"lines": lines, "notes": notes}


def _span(values: list[float]) -> tuple[float, float]:
    """Widen a range to the outer edges of the map's cells, but not across 0, where many models break down."""
    low = values[0] - (values[1] - values[0]) / 2
    high = values[-1] + (values[-1] - values[-2]) / 2
    if values[0] >= 0:
        low = max(low, values[0] / 4)
    if values[-1] <= 0:
        high = min(high, values[-1] / 4)
    return low, high
