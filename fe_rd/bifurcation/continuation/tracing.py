"""Following a branch from one point until it ends."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..eigen.eigenpairs import MOST_GROWING
from ..steady.equations import NoSolution
from .arclength import Arc, Path, Point
from .bifurcations import BESIDE, Bifurcation, bifurcations_on

_UNBOUNDED = 1e6  # times the size at the start


@dataclass(frozen=True, eq=False)
class Row:
    """What is kept of a point."""

    z: np.ndarray
    growing: int
    leading: complex
    bifurcation: Bifurcation | None = None

    @classmethod
    def of(cls, point: Point) -> "Row":
        return cls(point.z, point.pairs.growing, complex(point.pairs.values[0]))

    @classmethod
    def at(cls, bifurcation: Bifurcation) -> "Row":
        """The modes that are neutral there do not count as growing."""
        pairs = bifurcation.point.pairs
        neutral = np.argsort(np.abs(pairs.values.real))[: len(bifurcation.kernel)]
        growing = int(np.sum(np.delete(pairs.values.real, neutral) > pairs.noise))
        return cls(bifurcation.point.z, growing, complex(pairs.values[0]), bifurcation)


@dataclass
class Trace:
    """The rows so far and, once it is over, why: range, joins, mirror, steps, failed or interrupted."""

    rows: list[Row] = field(default_factory=list)
    ending: str = "interrupted"
    reason: str = ""
    # The junction that it ends on, and the direction in which it would leave that.
    arrival: tuple[Bifurcation, np.ndarray] | None = None


@dataclass(frozen=True)
class Limits:
    steps: int
    length: float


class Tracer:
    def __init__(self, path: Path, limits: Limits, junctions: Sequence[Bifurcation]) -> None:
        """The branch ends if it comes to one of the `junctions`."""
        self._path, self._equations, self._limits, self._junctions = path, path.equations, limits, junctions
        self.trace = Trace()

    def follow(self, begin: Callable[[], Point], length: float) -> Iterator[None]:
        """Gives way after each step. `trace` holds what is found, however it ends."""
        trace, equations, largest = self.trace, self._equations, _UNBOUNDED * self._equations.scales
        try:
            point = begin()
            trace.rows.append(Row.of(point))
            for _ in range(self._limits.steps):
                yield
                if not point.pairs.is_complete:
                    raise NoSolution(f"its growing modes cannot all be found; {MOST_GROWING} are the most")
                ahead, length = self._path.step(point, min(length, self._limits.length))
                if self._ends_on(Arc(self._path, point, ahead)):
                    return
                trace.rows.append(Row.of(point := ahead))
                # It may come ever nearer to an end, as it grows without bound.
                if abs(point.z[-1] - (point.tangent[-1] > 0)) < 1e-6 or point.z[-1] in (0, 1):
                    trace.ending = "range"
                    return
                sizes = equations.system.algebra.statistics(equations.state(point.z)).size
                if np.any(sizes > largest):
                    raise NoSolution("the solution grows without bound")
                equations.set_scales(np.maximum(equations.scales, sizes))
            trace.ending = "steps"
        except NoSolution as error:
            trace.ending, trace.reason = "failed", str(error)
        except np.linalg.LinAlgError:
            trace.ending, trace.reason = "failed", "its Jacobian is too near to singular or infinite"

    def _ends_on(self, arc: Arc) -> bool:
        """Note the step's bifurcations."""
        trace, equations = self.trace, self._equations
        for junction in self._junctions:
            share, target = arc.nearest(junction.point.z), junction.point.z
            # From just beyond the step too, since the next would begin with eigenvalues of no clear sign.
            if 0 < share < 1 + BESIDE / arc.length and equations.norm(arc.cubic(share) - target) < BESIDE / 4:
                before = share - BESIDE / arc.length
                if before > 0.01 and self._note(arc.part(0.0, before)):
                    return True
                back = arc.cubic(before) - target
                trace.ending, trace.arrival = "joins", (junction, back / equations.norm(back))
                return True
        return self._note(arc)

    def _note(self, arc: Arc) -> bool:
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
        """A step can end between the parts of a multiple point."""
        equations = self._equations
        return any(
            old.kind == new.kind != "fold"
            and len(old.kernel) > 1
            and equations.norm(old.point.z - new.point.z) < 2.5 * BESIDE
            and np.linalg.norm(equations.dot(equations.orthonormal(old.kernel), new.kernel), axis=0).min() > 0.9
            for old in (row.bifurcation for row in self.trace.rows[-4:])
            if old
        )
