"""Choosing a finer mesh for a run whose mesh fe_rd chose, within the limits of size, work and memory."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...expressions.names import describe_point
from ...meshing.arrays import MeshArrays, entity_vertices
from ...meshing.bisection import bisected
from ...meshing.capacity import most_nodes_within_memory
from ...meshing.excerpt import excerpt
from ...meshing.generators.blocks import even_lines
from ...meshing.generators.grading import graded
from ...meshing.generators.sizes import Wishes
from ...meshing.refine import refined
from ...meshing.source import Source
from ...parallel import on_root
from ...problem.domain.recipe import Recipe
from ...problem.domain.shapes import Block, DomainFile, RefinedMesh, Shape
from ..observers.observer import Refine
from ..prepare.prepared import Prepared

# docs/limits.md states these limits.
MOST_NODES = {1: 100_000, 2: 1_500_000, 3: 1_500_000}
MOST_WORK = 2e9  # steps times nodes
MOST_UPWINDED_WORK = 5e7  # such a step is far dearer, and a finer mesh needs more of them
MOST_REFINEMENTS = 12
_MOST_FAILURES = 5
_SAME_TIME = 0.1  # the change in a failure's time below which the mesh is not its cause
_FEW = 0.02  # of the cells
_MOSTLY = 0.6  # the share of the cells beyond which all are refined alike


@dataclass(frozen=True, eq=False)
class Need:
    """Why and where a mesh must be finer. `factors` is this rank's cells × axes, with 1 where a cell may stay."""

    cause: str
    factors: np.ndarray
    # How far round those cells the same size is needed, and how many steps the finer run is expected to take.
    reach: float = 0.0
    steps: float = 0.0


class Mender:
    """Remembers what was tried for one case. `obstacle` says why it last declined. All methods are collective."""

    def __init__(self, first: Recipe, is_uniform: bool = False) -> None:
        """`first` is the user's recipe. If it `is_uniform`, all cells shrink alike unless few need to."""
        self._first = first
        self._is_uniform = is_uniform
        self.refinements = 0
        self.obstacle = ""
        self._failure_times: list[float] = []
        self._errors: list[float] = []
        self.last_error = math.inf

    def for_error(self, run: Prepared, need: Need, error: float, is_smooth: bool) -> Refine | None:
        """Refine for an estimated error, unless the solution is smooth and two refinements have not lessened it."""
        if is_smooth and len(self._errors) > 1 and error > 0.7 * min(self._errors[-2:]):
            self.obstacle = "Refining did not lessen it, so the outcome may hang on the least disturbance."
            return None
        if refine := self.finer(run, need):
            self._errors = [*self._errors, error] if is_smooth else []
            self.last_error = error
        return refine

    def for_failure(self, run: Prepared, need: Need, time: float) -> Refine | None:
        """Refine after a failure at a sharp place, until its time settles. If it only comes sooner, go to degree 1."""
        times = self._failure_times
        if len(times) == _MOST_FAILURES or (times and abs(time - times[-1]) <= _SAME_TIME * time):
            return None
        is_overshoot = bool(times) and time < times[-1] / 2
        times.append(time)
        if not is_overshoot:
            return self.finer(run, need)
        if run.space.degree == 1 or self._first.degree is not None:
            return None
        self._first = replace(self._first, degree=1)
        self.refinements += 1
        return Refine(self._first, f"{need.cause} Starting again with degree 1, which does not overshoot.")

    def finer(self, run: Prepared, need: Need) -> Refine | None:
        """Refine as needed or, if that is beyond the limits, half as much."""
        if self.refinements >= MOST_REFINEMENTS:
            self.obstacle = f"fe_rd refines {MOST_REFINEMENTS} times at most."
            return None
        nodes = run.space.nodes
        room = most_nodes_within_memory(nodes.dimension, len(run.pde.species), run.comm)
        work = MOST_UPWINDED_WORK if run.system.problem.upwinded else MOST_WORK
        limits = {
            MOST_NODES[nodes.dimension]: "the limit of {:,.0f} nodes",
            room: "the {:,.0f} nodes that fit in memory",
            work / max(need.steps, 1): f"the limit of {work:.0e} nodes times steps",
        }
        most = min(limits)
        wanted = need.factors
        is_local = run.comm.allreduce(int((wanted > 1).any(axis=1).sum()) - _FEW * len(wanted)) < 0
        if self._is_uniform and not is_local:
            wanted = np.full_like(wanted, nodes.largest(wanted))
        for factors in (wanted, np.sqrt(wanted)) if most > nodes.total else ():
            if recipe := _recipe_for(run, wishes_from(run, factors, need.reach), most):
                self.refinements += 1
                return Refine(recipe, f"{need.cause} Starting again on a finer mesh.")
        self.obstacle = f"A mesh that is fine enough would pass {limits[most].format(most)}."
        return None


def cell_boxes(run: Prepared) -> tuple[np.ndarray, np.ndarray]:
    """Return the centres and the extents of this rank's cells. Off a block, an extent is the longest edge."""
    geometry = run.space.mesh.geometry
    corners = len(entity_vertices(run.space.cell_type, 0))
    points = geometry.x[geometry.dofmaps[0][: run.space.cells, :corners], : geometry.dim]
    if isinstance(run.recipe.geometry, Block):
        return (points.min(axis=1) + points.max(axis=1)) / 2, np.ptp(points, axis=1)
    first, second = entity_vertices(run.space.cell_type, 1).T
    longest = np.linalg.norm(points[:, first] - points[:, second], axis=2).max(axis=1)
    return points.mean(axis=1), np.repeat(longest[:, None], geometry.dim, axis=1)


def wishes_from(run: Prepared, factors: np.ndarray, reach: float) -> Wishes:
    """Gather the cells that are to shrink, in an order that does not depend on the partition."""
    centres, extents = cell_boxes(run)
    marked = factors.max(axis=1) > 1
    sizes = np.where(factors > 1, extents / factors, math.inf)
    own = (run.space.cell_numbers[marked], centres[marked], extents[marked], sizes[marked])
    numbers, *columns = map(np.concatenate, zip(*run.comm.allgather(own), strict=True))
    # To few digits, so that the rounding of other ranks leaves the mesh as it is.
    with np.errstate(divide="ignore"):
        columns[2] = 2 ** (np.round(8 * np.log2(columns[2])) / 8)
        reach = 2 ** (np.ceil(4 * np.log2(reach)) / 4)
    centres, extents, sizes = (each[np.argsort(numbers)] for each in columns)
    return Wishes(centres, extents, sizes, float(reach))


def place_of(run: Prepared, cells: np.ndarray) -> str:
    """Describe the centre of the first of some cells, over all ranks."""
    centres = cell_boxes(run)[0]
    own = [(run.space.cell_numbers[cell], centres[cell].tolist()) for cell in cells]
    return describe_point(min(run.comm.allgather(min(own, default=(math.inf, []))))[1])


def _recipe_for(run: Prepared, wishes: Wishes, most_nodes: float) -> Recipe | None:
    """Grade a block's lines, bisect simplices, or refine all cells alike if most of them need it."""
    space = run.space
    recipe = replace(run.recipe, h=None, cells=None, lines=None, automatic=True)
    geometry = recipe.geometry
    centres, extents = cell_boxes(run)
    growth = most_nodes / space.nodes.total
    if not len(wishes.centres):
        return None
    if isinstance(geometry, Block):
        old: Sequence[Any] = run.recipe.lines or even_lines(geometry, Source(run.recipe, run.comm).counts(run.recipe.h))
        lines = graded(list(map(np.array, old)), wishes, run.jumps)
        ratios = [(len(new) - 1) / (len(each) - 1) for new, each in zip(lines, old, strict=True)]
        if not 1 < math.prod(ratios) <= growth:
            return None
        is_even = all(np.diff(axis).max() < 1.3 * np.diff(axis).min() for axis in lines) and not any(
            map(len, run.jumps)
        )
        return (
            replace(recipe, cells=tuple(len(axis) - 1 for axis in lines)) if is_even else replace(recipe, lines=lines)
        )

    wished = np.concatenate(run.comm.allgather(extents[:, 0] / wishes.around(centres, extents[:, 0] / 2)))
    is_simplex = len(entity_vertices(space.cell_type, 0)) == space.nodes.dimension + 1
    is_local = is_simplex and not recipe.periodic
    is_generated = isinstance(geometry, Shape | DomainFile) and bool(run.recipe.h)
    if is_generated and not (is_local and np.mean(wished > 1.2) < _MOSTLY):
        factor = max(float(np.quantile(wished[wished > 1], 0.9)), 1.3)
        return (
            replace(recipe, h=float(f"{space.meshed.edge / factor:.3g}"))
            if factor**space.nodes.dimension <= growth
            else None
        )
    meshed = space.meshed
    outer = {name: meshed.parts[name] for name in meshed.named_parts if name in meshed.parts}
    whole = excerpt(meshed, np.arange(space.cells), meshed.inner_parts | outer)
    found: list[MeshArrays | None] = [None]

    def refine() -> bool:
        assert whole
        if is_local:
            found[0] = bisected(whole, wishes, growth * len(whole.cells))
        elif 2**whole.dimension <= growth:
            found[0] = refined(whole)
        return found[0] is not None and len(found[0].cells) > len(whole.cells)

    if not on_root(run.comm, refine):
        return None
    return replace(recipe, geometry=RefinedMesh(found[0], meshed.projection, recipe.origin()))
