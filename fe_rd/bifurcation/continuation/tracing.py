"""The loop that follows a branch from one point until it ends."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..eigen.eigenpairs import MOST_GROWING
from ..steady.equations import NoSolution
from .arclength import Arc, Path, Point
from .bifurcations import BESIDE, Bifurcation, bifurcations_on

_UNBOUNDED = 1e6  # times the size at the start
_SINGULAR = "its Jacobian is too near to singular or infinite"


@dataclass(frozen=True, eq=False)
class Row:
    """What is kept of a point: its state, the number of growing modes, and the leading eigenvalue."""

    z: np.ndarray
    growing: int
    leading: complex
    bifurcation: Bifurcation | None = None
    is_undecided: bool = False  # whether rounding errors hide the sign of a growth rate

    @classmethod
    def of(cls, point: Point) -> "Row":
        """Summarise a regular point."""
        return cls(point.z, point.pairs.growing, complex(point.pairs.values[0]), None, point.pairs.is_undecided)

    @classmethod
    def at(cls, bifurcation: Bifurcation) -> "Row":
        """Summarise a bifurcation. Its critical modes do not count as growing."""
        pairs = bifurcation.point.pairs
        neutral = np.argsort(np.abs(pairs.values.real))[: len(bifurcation.kernel)]
        growing = int(np.sum(np.delete(pairs.values.real > pairs.noise, neutral)))
        return cls(bifurcation.point.z, growing, complex(pairs.values[0]), bifurcation)


@dataclass
class Trace:
    """What has been found of a branch in one direction.

    Attributes:
        ending: Why it ended: "range", "joins", "mirror", "steps", "failed" or "interrupted".
        reason: The cause of a failure, as a clause.
        arrival: The junction that it ends on, if any, and the direction in which it would leave that.
    """

    rows: list[Row] = field(default_factory=list)
    ending: str = "interrupted"
    reason: str = ""
    arrival: tuple[Bifurcation, np.ndarray] | None = None


@dataclass(frozen=True)
class Limits:
    """The greatest number of steps in one direction, and the longest step."""

    steps: int
    length: float


@dataclass(frozen=True)
class Tracer:
    """Follows one branch, which ends if it comes to one of the `junctions`."""

    path: Path
    limits: Limits
    junctions: Sequence[Bifurcation]
    trace: Trace = field(default_factory=Trace)

    def follow(self, begin: Callable[[], Point], length: float) -> Iterator[None]:
        """Step from the point that `begin` gives, with a first step of `length`, and yield before each step.

        `trace` holds what is found, however the branch ends.
        """
        trace = self.trace
        equations = self.path.equations
        largest = _UNBOUNDED * equations.scales
        try:
            point = begin()
            trace.rows.append(Row.of(point))
            for _ in range(self.limits.steps):
                yield
                if not point.pairs.is_complete:
                    raise NoSolution(f"its growing modes cannot all be found; {MOST_GROWING} are the most")
                ahead, length = self.path.step(point, min(length, self.limits.length))
                if self._ends_on(Arc(self.path, point, ahead)):
                    return
                point = ahead
                trace.rows.append(Row.of(point))
                # It may come ever nearer to an end, as it grows without bound.
                if abs(point.z[-1] - (point.tangent[-1] > 0)) < 1e-6 or point.z[-1] in (0, 1):
                    trace.ending = "range"
                    return
                sizes = equations.system.vectors.statistics(equations.state(point.z)).size
                if np.any(sizes > largest):
                    raise NoSolution("the solution grows without bound")
                equations.set_scales(np.maximum(equations.scales, sizes))
            trace.ending = "steps"
        except (NoSolution, np.linalg.LinAlgError) as error:
            trace.ending = "failed"
            trace.reason = str(error) if isinstance(error, NoSolution) else _SINGULAR

    def _ends_on(self, arc: Arc) -> bool:
        """Record a step's bifurcations, up to any junction, and tell whether the branch ends within the step."""
        equations = self.path.equations
        for junction in self.junctions:
            target = junction.point.z
            share = arc.nearest(target)
            # One just beyond the step counts too, since the next step would begin with eigenvalues of no clear sign.
            if 0 < share < 1 + BESIDE / arc.length and equations.norm(arc.cubic(share) - target) < BESIDE / 4:
                before = share - BESIDE / arc.length
                if before > 0.01 and self._record_bifurcations(arc.part(0.0, before)):
                    return True
                self.trace.ending = "joins"
                self.trace.arrival = (junction, equations.unit(arc.cubic(before) - target))
                return True
        return self._record_bifurcations(arc)

    def _record_bifurcations(self, arc: Arc) -> bool:
        """Add a row for each bifurcation on the arc, and tell whether one of them ends the branch."""
        rows = self.trace.rows
        for each in bifurcations_on(arc):
            if not self._repeats(each):
                if rows[-1].bifurcation:  # a plain point between them shows the stability there
                    middle = arc.nearest((rows[-1].z + each.point.z) / 2)
                    with contextlib.suppress(NoSolution):
                        rows.append(Row.of(arc.point(min(max(middle, 0.0), 1.0))))
                rows.append(Row.at(each))
            if each.is_tip:
                self.trace.ending = "mirror"
                return True
        return False

    def _repeats(self, new: Bifurcation) -> bool:
        """Tell whether a bifurcation is already recorded. A step can end between the parts of a multiple point."""
        equations = self.path.equations
        return any(
            old.kind == new.kind != "fold"
            and len(old.kernel) > 1
            and equations.norm(old.point.z - new.point.z) < 2.5 * BESIDE
            and np.linalg.norm(equations.dot(equations.orthonormal(old.kernel), new.kernel), axis=0).min() > 0.9
            for old in (row.bifurcation for row in self.trace.rows[-4:])
            if old
        )
