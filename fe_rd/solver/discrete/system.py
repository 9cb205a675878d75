"""All that a time scheme sees of an engine."""

import enum
import math
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ...expressions.numeric import Values
from .dirichlet import Dirichlet
from .explicit import ExplicitSteps
from .jacobian import Jacobian
from .non_local.past import Past
from .problem import DiscreteProblem
from .safeguards.advection import Advection
from .statistics import Statistics


class StepFailure(Exception):
    """No step could be taken. The text says what the stepper saw, as a clause; the caller adds the diagnosis."""


class SolveFailure(StepFailure):
    """The linear solver found no solution."""

    def __init__(self, text: str, was_direct: bool) -> None:
        super().__init__(text)
        self.was_direct = was_direct


class Part(enum.Enum):
    """Which terms of the right side are meant."""

    ALL = enum.auto()
    STIFF = enum.auto()
    NON_STIFF = enum.auto()

    def holds(self, is_stiff: bool) -> bool:
        """Tell whether a term belongs to it."""
        return self is Part.ALL or is_stiff == (self is Part.STIFF)


class Combination(NamedTuple):
    """Weighted sums of states, yet to be formed, one for each row w of the weights:

        w_0 base + Σ_k w_(k+1) (states[slots_k] - base)

    Written with differences, each is exact where the states agree.
    """

    weights: np.ndarray
    slots: np.ndarray
    states: np.ndarray
    base: np.ndarray


class Extrapolation(NamedTuple):
    """A combination whose first sum is to be put into `state`, and whose second is to start the rate."""

    combination: Combination
    state: np.ndarray


@dataclass(frozen=True, eq=False)
class Accuracy:
    """A solve stops when its error, in units of `scales`, is below `absolute` and `relative` of the solution."""

    scales: np.ndarray
    relative: float
    absolute: float = math.inf


class Corrected(NamedTuple):
    """A change and the state that it leads to, measured."""

    change: Statistics
    state: Statistics
    # The largest  |change| / (share · min(|previous|, |state|) + floor)  at any node.
    worst: float


class Vectors(Protocol):
    """Operations on distributed states."""

    def zeros(self) -> np.ndarray: ...

    def statistics(self, state: np.ndarray) -> Statistics:
        """Measure a state. The deviation keeps its digits however small it is beside the mean."""

    def combine(self, combination: Combination, *outs: np.ndarray) -> None:
        """Form one or two sums."""

    def measure_combinations(self, combination: Combination) -> list[Statistics]:
        """Measure sums whose w_0 is zero, without forming them."""

    def correct(
        self,
        state: np.ndarray,
        factor: float,
        change: np.ndarray,
        previous: np.ndarray,
        share: float,
        floors: np.ndarray,
    ) -> Corrected:
        """Add factor · change to a state."""

    def laplacian(self, field: np.ndarray, row: int | None = None) -> np.ndarray:
        """Apply the discrete Laplacian to a single field: that of the domain, or of where a row lives."""

    def excess(self, field: np.ndarray, row: int | None = None) -> np.ndarray:
        """Return how far each node of a single field stands above its neighbours."""


class Linearisation(Protocol):
    """The right side at one state, with its Jacobian J. It is valid until the system linearises again."""

    jacobian: Jacobian

    def solve(self, shift: float, accuracy: Accuracy, near: Statistics) -> np.ndarray:
        """Solve  (shift - J) δ = rate  for a change of a state like `near`. It is 0 at the Dirichlet values.

        Raises FloatingPointError if the rate is not finite, and SolveFailure if no solution is found.
        """

    def correct(self, change: np.ndarray, previous: np.ndarray, share: float, floors: np.ndarray) -> Corrected:
        """Add a change to the state, which was an extrapolation. What the Dirichlet values moved it by counts too."""


class System(Protocol):
    """M du/dt = F(t, u) on an engine. Where M is 0, as for a constraint, F replaces what `out` held."""

    @property
    def problem(self) -> DiscreteProblem: ...

    @property
    def vectors(self) -> Vectors: ...

    @property
    def dirichlet(self) -> Dirichlet: ...

    @property
    def transport_is_nonlinear(self) -> bool: ...

    @property
    def needs_newton(self) -> bool:
        """Whether a Dirichlet value, or a stiff term that is not transport, depends on the state."""

    @property
    def explicit(self) -> ExplicitSteps | None:
        """Explicit steps, if the engine has them for the present problem."""

    @property
    def sweeps(self) -> float:
        """A count that grows with the cost of each linear solve."""

    @property
    def past(self) -> Past | None:
        """What its delays read, if it has any. A scheme adds each step to it."""

    def complete(self, time: float, state: np.ndarray) -> np.ndarray:
        """Give a state its Dirichlet values and solve its constraints, in place. It may raise StepFailure."""

    def values(self, time: float, state: np.ndarray) -> Values:
        """Return the values with which any part of the equations is evaluated at every node."""

    def rate(self, time: float, state: np.ndarray, out: np.ndarray | None = None, part: Part = Part.ALL) -> np.ndarray:
        """Add F to `out`, or to zeros, and return that. No Jacobian is computed."""

    def linearise(
        self, time: float, state: np.ndarray | Extrapolation, out: np.ndarray, part: Part = Part.ALL
    ) -> Linearisation:
        """Add F to `out`, as the rate to solve for. An extrapolation is formed first, with its Dirichlet values."""

    def jacobian(self, time: float, state: np.ndarray, part: Part = Part.ALL) -> Jacobian:
        """Linearise, and leave the node blocks of the last `linearise` as they are. Explicit steps go on using them."""

    def advection(self, time: float, state: np.ndarray, dt: float) -> list[Advection]:
        """Judge each species' advection in a state, for a run whose steps have been as long as `dt`."""

    def rebind(self, problem: DiscreteProblem) -> None:
        """Take another problem on the same nodes. Only other terms or `remedies` are compiled."""
