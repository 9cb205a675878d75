"""Bordered linear systems, by block elimination with iterative refinement (Govaerts and Pryce 1990).

    [ shift - J   B ] [ x ]   [ f ]
    [     C       D ] [ m ] = [ g ]

J is the sparse part of the Jacobian. There is a dense border for each conserved total, each direction that is held,
the parameter, and each mean(…), in that order.
"""

import numpy as np

from .equations import NoSolution, SteadyEquations

# As shares of the slow and of the fastest rate. They give LU something to divide by where J itself is singular.
_LEAST_SHIFT = 1e-11
_ROUNDING = 1e-15
_DIFFERENCE_STEP = 1e-6  # of the parameter's range


class Bordered:
    """The factorised, bordered Jacobian at one point. All share one LU, so each is valid until the next is made."""

    def __init__(
        self,
        equations: SteadyEquations,
        z: np.ndarray,
        held: np.ndarray,
        normal: np.ndarray | None = None,
        shift: float = 0.0,
    ) -> None:
        """Factorise at z. Changes are orthogonal to the rows of `held`. With a `normal`, the parameter changes too."""
        self._equations = equations
        self._frees_parameter = normal is not None
        self._refinements = 0 if shift else 2
        if normal is not None:  # first, since it moves the parameter
            rate_slope, excess_slope = self._parameter_derivatives(z)
        jacobian = equations.jacobian(z)
        shift = shift or max(_LEAST_SHIFT * equations.slow_rate, _ROUNDING * equations.fastest_rate)
        if not equations.factors.factorise(equations.system.sparsity, shift, jacobian, equations.scales):
            raise NoSolution("the Jacobian is singular or not finite")

        metric = equations.metric[:-1]
        # The constraints' Lagrange multipliers act along these directions, so there the rates need not vanish.
        self._slack = equations.orthonormal(np.vstack([equations.totals / metric, held]))
        self._slack[:, equations.system.dirichlet.places] = 0
        columns = [self._slack]
        rows = [equations.totals, held * metric]
        if normal is not None:
            columns.append(-rate_slope[None])
            rows.append(normal[None, :-1] * metric)
        self._last = sum(map(len, rows)) - 1  # the parameter's border, if it has one
        effects, causes = equations.low_rank(jacobian)
        self._columns = np.vstack([*columns, -effects])
        self._rows = np.vstack([*rows, causes])
        if len(self._columns) != len(self._rows):
            raise NoSolution("the conserved totals change in number")
        self._corner = -np.diag(np.arange(len(self._rows)) > self._last).astype(float)
        if normal is not None:
            self._corner[: len(equations.totals), self._last] = excess_slope
            self._corner[self._last, self._last] = normal[-1]

        self._solved = np.reshape([equations.factors.solve(column) for column in self._columns], self._columns.shape)
        try:
            self._schur_inverse = np.linalg.inv(self._corner - equations.summed(self._rows @ self._solved.T))
        except np.linalg.LinAlgError:
            raise NoSolution("the Jacobian is singular") from None

    def unbalanced(self, rate: np.ndarray) -> np.ndarray:
        """Project the rates onto the part that has to vanish."""
        return rate - self._equations.dot(self._slack, rate) @ self._slack

    def change(self, rate: np.ndarray, excess: np.ndarray | tuple[()] = (), advance: float = 0.0) -> np.ndarray:
        """Solve for the step that cancels `rate` and the totals' `excess`, and goes `advance` along the normal."""
        g = np.zeros(len(self._rows))
        g[: len(excess)] = np.negative(excess)
        if self._frees_parameter:
            g[self._last] = advance
        with np.errstate(all="ignore"):
            x, m = self._eliminate(rate, g)
            for _ in range(self._refinements if len(g) else 0):
                f_left = rate - self._equations.factors.product(x) - m @ self._columns
                g_left = g - self._equations.summed(self._rows @ x) - self._corner @ m
                dx, dm = self._eliminate(f_left, g_left)
                x, m = x + dx, m + dm
        return np.append(x, m[self._last] if self._frees_parameter else 0.0)

    def _eliminate(self, f: np.ndarray, g: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Solve once for x and m, through the Schur complement."""
        x = self._equations.factors.solve(f)
        if not len(g):
            return x, g
        m = self._schur_inverse @ (g - self._equations.summed(self._rows @ x))
        return x - m @ self._solved, m

    def _parameter_derivatives(self, z: np.ndarray) -> list[np.ndarray]:
        """Differentiate the rates and the totals' excess by the parameter.

        The difference is taken towards the middle of the range, outside which the model may mean nothing.
        """
        nudged = z.copy()
        nudged[-1] += _DIFFERENCE_STEP if z[-1] < 0.5 else -_DIFFERENCE_STEP
        there, here = (self._equations.residual(point) for point in (nudged, z))
        if not np.isfinite(self._equations.norm(there[0])):
            raise NoSolution("the equations are not finite")
        with np.errstate(all="ignore"):
            return [(a - b) / (nudged[-1] - z[-1]) for a, b in zip(there, here, strict=True)]
