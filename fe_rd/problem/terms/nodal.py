"""Terms that act on arrays of nodal values, which every engine runs as they are."""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np
import sympy


class Action(Protocol):
    """A part of a Jacobian that is known by its products. Krylov solvers add it, and preconditioners leave it out."""

    def applied(self, x: np.ndarray) -> np.ndarray:
        """Multiply an array of species × nodes by it."""

    def on_uniform(self) -> np.ndarray:
        """Return the species × species × nodes blocks that have its effect on a uniform change."""


class Linearised(NamedTuple):
    """A term's rate at its nodes, its derivatives by each species at the same node, and the rest of its Jacobian."""

    rate: np.ndarray
    slopes: np.ndarray
    action: Action | None = None


class NodalTerm(Protocol):
    """A term on this rank's nodes. A state is an array of species × nodes."""

    # The nodes to whose rate it adds, each named once.
    nodes: np.ndarray
    depends_on_state: bool
    # Whether it reads a state at its own nodes only.
    is_local: bool

    def rate(self, time: float, state: np.ndarray) -> np.ndarray:
        """Return what it adds at its nodes."""

    def linearise(self, time: float, state: np.ndarray) -> Linearised:
        """Return the rate with its Jacobian."""


class Patch(Protocol):
    """The nodes of a part of the boundary at which one species has a condition."""

    @property
    def nodes(self) -> np.ndarray: ...

    @property
    def density(self) -> np.ndarray:
        """Each node's share of the part, over its lumped mass."""


class Setting(Protocol):
    """What a nodal term may use. It is a `DiscreteProblem`, which also has the points, masses and edges."""

    def patch(self, part: str, equation: int) -> Patch:
        """Return the nodes at which a condition holds."""

    def on_patch(
        self, part: str, equation: int, expression: sympy.Expr, time: float, state: np.ndarray, with_slopes: bool
    ) -> np.ndarray:
        """Evaluate an expression there, as one row. `with_slopes` adds a row for its derivative by each species."""

    def depends_on_state(self, expression: sympy.Expr) -> bool:
        """Tell whether an expression holds a species."""
