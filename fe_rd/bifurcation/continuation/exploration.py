"""The order in which branches are followed: the first, and then those that leave its branch points."""

import contextlib
from collections.abc import Generator, Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ...notices import Notice, Notices
from ..eigen.eigenpairs import NEUTRAL
from ..steady.equations import NoSolution, SteadyEquations
from ..steady.symmetry import Symmetries
from .arclength import Path, Point
from .bifurcations import BESIDE, Bifurcation
from .switching import MOST_MODES, Departure, are_alike, departures, invariants
from .tracing import Limits, Row, Trace, Tracer

_FURTHER = 4  # times the usual distance, at which a new branch begins if a fast reaction blurs it nearer by


@dataclass
class Branch:
    """Branch 0 has one half and no origin. Any other has two halves, unless they are mirror images."""

    number: int
    origin: Bifurcation | None = None
    halves: list[Trace] = field(default_factory=list)

    @property
    def rows(self) -> list[Row]:
        """The points from one end to the other, through the origin."""
        parts = [[*half.rows, Row.at(half.arrival[0])] if half.arrival else half.rows for half in self.halves]
        if self.origin is None:
            return parts[0]
        backward = parts[1][::-1] if len(parts) > 1 else []
        return [*backward, Row.at(self.origin), *parts[0]]


class Exploration:
    """The branches of one problem, as they are found.

    Attributes:
        is_cut_short: Whether the limit on branches left any out.
    """

    def __init__(
        self, equations: SteadyEquations, symmetries: Symmetries, limits: Limits, most_branches: int, notices: Notices
    ) -> None:
        self._equations = equations
        self._symmetries = symmetries
        self._limits = limits
        self._most_branches = most_branches
        self.branches: list[Branch] = []
        self._notices = notices
        self.is_cut_short = False
        self._scales = equations.scales

    def steps(self, start: np.ndarray) -> Iterator[None]:
        """Follow all branches from the steady state `start`, and yield at each step of the last of `branches`."""
        tracer = yield from self.first_branch(start)
        path = tracer.path
        origins = [row.bifurcation for row in tracer.trace.rows if row.bifurcation and row.bifurcation.kind == "branch"]
        for origin in origins:
            for halves in self._departures(path, origin):
                yield from self._follow(origin, halves, origins)
                if self.is_cut_short:
                    return

    def first_branch(self, start: np.ndarray) -> Generator[None, None, Tracer]:
        """Follow the branch through `start` alone, and yield after each step."""
        path = Path(self._equations, self._symmetries, self._symmetries.broken_by(start[:-1]))
        tracer = Tracer(path, self._limits, ())
        self.branches.append(Branch(0, None, [tracer.trace]))
        yield from tracer.follow(partial(self._first_point, path, start), self._limits.length / 4)
        return tracer

    def _first_point(self, path: Path, z: np.ndarray) -> Point:
        """Begin branch 0, heading into the range, and adapt the species' scales to its slope."""
        equations = self._equations
        tangent = path.tangent(z, heading=np.append(0 * z[:-1], 1 - 2 * z[-1]))
        # A species that starts small would hold the steps to its own size.
        changes = equations.system.vectors.statistics(equations.state(tangent)).size / (2 * abs(tangent[-1]))
        equations.set_scales(np.clip(changes, equations.scales, 30 * equations.scales))
        self._scales = equations.scales
        point = path.point(z, equations.unit(tangent), 0)
        if point.pairs.has_neutral:
            self._notices.add(Notice("neutral_mode", f"The first steady state {NEUTRAL}"))
        return point

    def _departures(self, path: Path, origin: Bifurcation) -> list[list[Departure]]:
        """List the branches that leave a branch point, or warn that none can be followed."""
        place = f"No branch is followed from {self._equations.place(origin.point.z)}"
        modes = origin.multiplicity
        if modes > MOST_MODES:
            text = f"{place}, where {modes} modes cross at once. {MOST_MODES} are the most."
            self._notices.add(Notice("branch_not_followed", text, subject=place))
            return []
        self._rescale(origin)
        try:
            return departures(path, origin)
        except NoSolution as error:
            self._notices.add(Notice("branch_not_followed", f"{place}: {error}.", subject=place))
            return []

    def _follow(self, origin: Bifurcation, halves: list[Departure], junctions: list[Bifurcation]) -> Iterator[None]:
        """Follow the halves of one new branch, except any that an earlier branch has covered."""
        branch = Branch(len(self.branches), origin)
        for departure in halves:
            self._rescale(origin)
            if self._was_reached(origin, departure):
                continue
            if branch.number > self._most_branches:
                self.is_cut_short = True
                return
            sliding = 0 if origin.is_tip else self._symmetries.broken_by(origin.point.z[:-1], departure.direction[:-1])
            path = Path(self._equations, self._symmetries, sliding)
            tracer = Tracer(path, self._limits, junctions)
            branch.halves.append(tracer.trace)
            self.branches[branch.number :] = [branch]
            yield from tracer.follow(partial(self._departed, path, origin, departure), 2 * BESIDE)

    def _departed(self, path: Path, origin: Bifurcation, departure: Departure) -> Point:
        """Solve for the first point of a new branch."""
        z = path.solved(departure.guess, departure.normal)
        if origin.is_tip:
            path.sliding = self._symmetries.broken_by(z[:-1])
        if not 0 < z[-1] < 1:
            raise NoSolution("it leaves the range at once")
        start, growing = origin.point.z, origin.point.pairs.growing
        first = path.point(z, path.tangent(z, departure.normal), growing)
        if _is_clear(first, BESIDE):
            return first
        with contextlib.suppress(NoSolution):
            z = path.solved(start + _FURTHER * (z - start), departure.normal)
            further = path.point(z, path.tangent(z, departure.normal), growing)
            if 0 < z[-1] < 1 and _is_clear(further, _FURTHER * BESIDE):
                return further
        return first

    def _was_reached(self, origin: Bifurcation, departure: Departure) -> bool:
        """Tell whether a branch has come in the way that this one would leave."""
        equations = self._equations
        ways = np.vstack([np.pad(equations.orthonormal(origin.kernel), ((0, 0), (0, 1))), origin.point.tangent])
        for junction, back in (half.arrival for branch in self.branches for half in branch.halves if half.arrival):
            if junction is origin and not origin.is_tip:
                across = np.linalg.lstsq(equations.dot(ways, ways), equations.dot(ways, back))[0][:-1] @ ways[:-1]
                directions = map(equations.unit, (across, departure.direction))
                if are_alike(*(invariants(equations, origin.point.z, each) for each in directions)):
                    return True
        return False

    def _rescale(self, origin: Bifurcation) -> None:
        """Take the species' scales from a branch point, but keep the first ones for those that are absent there."""
        equations = self._equations
        sizes = equations.system.vectors.statistics(equations.state(origin.point.z)).size
        equations.set_scales(np.where(sizes > 1e-3 * self._scales, sizes, self._scales))


def _is_clear(point: Point, distance: float) -> bool:
    """Tell whether every growth rate has a sure sign at a point so far from a branch point.

    Rounding errors move the state there by their size over the distance, and the eigenvalues with it.
    """
    return bool(np.all(np.abs(point.pairs.values.real) > 0.2 * point.pairs.noise / distance))
