"""Dirichlet values, each of which replaces its species' equation at the nodes of a part of the boundary."""

import numpy as np

from ...expressions.calculus import gradient
from ...expressions.functions import boundary_mean, has_jumps
from ...expressions.names import TIME
from .problem import DiscreteProblem


class Dirichlet:
    """Its flags are the same on all ranks, whether or not they own any of its nodes.

    A row has the value 0 where it does not live.
    """

    def __init__(self, problem: DiscreteProblem) -> None:
        self._problem = problem
        self._values = values = problem.pde.dirichlet
        self._nodes = [problem.patch(value.part, value.equation).nodes for value in values]
        self._places = [
            each.equation * problem.nodes.count + nodes for each, nodes in zip(values, self._nodes, strict=True)
        ]
        # The places of the values in a flattened state, and the species and the node of each.
        self._outside = np.flatnonzero(~problem.lives)
        self.places = np.unique(np.concatenate([self._outside, *self._places])).astype(int)
        self.species, self.nodes = np.divmod(self.places, max(problem.nodes.count, 1))
        self.by_species = np.isin(np.arange(len(problem.pde.species)), [value.equation for value in values])
        self.by_species |= ~problem.lives_everywhere
        self.exists = bool(self.by_species.any())
        self.depends_on_state = any(problem.depends_on_state(value.expression) for value in values)
        self.has_means = any(value.expression.has(boundary_mean) for value in values)
        # Whether the values have rates of change, which `impose` can give.
        self.is_smooth = not (self.depends_on_state or self.has_means) and not any(
            has_jumps(each.expression, [TIME]) for each in values
        )

    def impose(self, time: float, state: np.ndarray, as_rates: bool = False) -> np.ndarray:
        """Write the values, or their rates of change, into a state, and return it."""
        state.flat[self._outside] = 0
        passes = len(self._values) if self.depends_on_state else 1  # one value may use another that comes later
        for _ in range(passes):
            for value, nodes in zip(self._values, self._nodes, strict=True):
                expression = gradient(value.expression, (TIME,))[0] if as_rates else value.expression
                rows = self._problem.on_patch(value.part, value.equation, expression, time, state)
                state[value.equation, nodes] = rows[0]
        return state

    def slopes(self, time: float, state: np.ndarray) -> np.ndarray | None:
        """Return the derivative of each value by each species, or None if no value depends on the state."""
        if not self.depends_on_state:
            return None
        slopes = np.zeros((len(self.places), len(state)))
        for value, places in zip(self._values, self._places, strict=True):
            rows = self._problem.on_patch(value.part, value.equation, value.expression, time, state, with_slopes=True)
            slopes[np.searchsorted(self.places, places)] = rows[1:].T
        return np.nan_to_num(slopes, posinf=0, neginf=0)
