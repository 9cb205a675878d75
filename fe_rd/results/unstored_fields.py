"""The parameters that vary, for a folder from before they were stored: worked out from its case and its inputs."""

import contextlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy

from ..errors import InputError
from ..expressions.names import PI, POSITION, TIME
from ..expressions.numeric import evaluate
from ..meshing.arrays import field_weights
from ..patterns.simplices import measures_and_gradients
from ..problem.coefficients.surroundings import Surroundings
from ..problem.coefficients.varying import GEOGRAPHIC, CoefficientField
from ..problem.model import Model
from ..problem.operators import has_operators
from ..store.copies import with_copies
from ..store.folder import INPUTS
from ..store.sampling.elements import basis_and_linear_cells
from .saved_run import SavedRun


@dataclass(frozen=True, eq=False)
class UnstoredField:
    """A parameter's expression, with the values of all its symbols but t."""

    expression: sympy.Expr
    values: Mapping[sympy.Symbol, Any]

    @property
    def is_timed(self) -> bool:
        return bool(self.expression.has(TIME))

    def at(self, time: float) -> Any:
        return evaluate(self.expression, {**self.values, TIME: time})


def unstored_fields(run: SavedRun) -> dict[str, UnstoredField]:
    """Return those that the folder allows. Vectors and flows are left out, and all if a file is gone."""
    case = run._case
    parameters = case.get("parameters", {})
    if all(isinstance(value, float) for value in parameters.values()):
        return {}
    if (run.folder / INPUTS).exists():
        parameters = with_copies(parameters, run.folder, parameters)
    clock = case.get("time", {})
    around = Surroundings(clock.get("start_date"), clock.get("unit", "day"), bool(run._projection), run.points.shape[1])
    with contextlib.suppress(InputError):
        pde = Model(case["equations"], parameters, case.get("constraints"))._within(around)._pde
        values = {**pde.constants, **dict(zip(POSITION, run.points.T, strict=False))}
        if run._projection:
            values |= {field.symbol: column for field, column in zip(GEOGRAPHIC.values(), run._degrees.T, strict=True)}
        by_cell = {field.symbol: _in_cells(field, run) for field in pde.fields}
        values |= {symbol: _averaged(each, run) for symbol, each in by_cell.items() if each is not None}
        return {
            symbol.name: UnstoredField(meaning, values)
            for symbol, meaning in pde.definitions.items()
            if symbol.name in parameters and not has_operators(meaning) and meaning.free_symbols <= {*values, TIME, PI}
        }
    return {}


def _in_cells(field: CoefficientField, run: SavedRun) -> np.ndarray | None:
    """Return values by region, or a field of the mesh's file, as elements × (their nodes, or 1)."""
    mesh = run._stored_mesh
    if mesh is None:
        return None
    if field.kind == "field" and field.source in mesh["fields"]:
        by_cell = mesh["fields"][field.source]
        nodes = basis_and_linear_cells(run.cell_type, run._reader.degree)[0].basix_element.points
        if run.cell_type != "tetrahedron":
            return by_cell @ field_weights(run.cell_type, by_cell.shape[1], nodes).T
        # A result turns the cells that are mirrored, so their vertices are in another order.
        stored, turned = mesh["points"][mesh["cells"][:, :4]], run.points[run._elements[:, :4]]
        order = np.linalg.norm(turned[:, :, None] - stored[:, None], axis=3).argmin(axis=2)
        places = np.column_stack([1 - nodes.sum(axis=1), nodes]) @ np.eye(4)[order, 1:]
        weights = field_weights(run.cell_type, by_cell.shape[1], places.reshape(-1, 3))
        return np.einsum("cnk,ck->cn", weights.reshape(len(places), len(nodes), -1), by_cell)
    if field.kind != "regions":
        return None
    aliases = mesh["aliases"].get("regions", {})
    regions = [(mesh["regions"].get(aliases.get(name, name), []), value) for name, value in field.source]
    values = np.full((len(mesh["cells"]), 1), np.nan)
    for cells, value in sorted(regions, key=lambda pair: -len(pair[0])):
        values[cells] = value
    return values


def _averaged(in_cells: np.ndarray, run: SavedRun) -> np.ndarray:
    """Average at each node what its elements say, by their size."""
    elements = run._elements
    sizes = measures_and_gradients(run.points, run._mesh.simplices())[0].reshape(len(elements), -1).sum(axis=1)
    weights = np.broadcast_to(sizes[:, None], elements.shape)
    return np.bincount(elements.ravel(), (weights * in_cells).ravel()) / np.bincount(elements.ravel(), weights.ravel())
