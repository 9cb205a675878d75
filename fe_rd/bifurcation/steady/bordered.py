"""The Jacobian with its dense borders, solved by block elimination and iterative refinement.

    [ shift - J   B ] [ x ]   [ f ]
    [     C       D ] [ m ] = [ g ]

There is a border for each mean(…), each conserved total, each direction that is held, and the parameter.
"""

import numpy as np

from .equations import NoSolution, SteadyEquations

# As a share of the typical rate. It gives LU something to divide by where J itself is singular.
_LEAST_SHIFT = 1e-11
_NUDGE = 1e-6  # of the parameter's range


class Bordered:
    """It serves until the next one is made."""

    def __init__(
        self,
        equations: SteadyEquations,
        z: np.ndarray,
        held: np.ndarray,
        normal: np.ndarray | None = None,
        shift: float = 0.0,
    ) -> None:
        """Changes are orthogonal to the rows of `held`. With a `normal`, the parameter changes too."""
        self._equations, self._frees_parameter, self._refinements = equations, normal is not None, 0 if shift else 2
        slopes = None if normal is None else self._by_parameter(z)
        operator = equations.operator(z, shift or _LEAST_SHIFT * equations.rate)
        algebra, width = equations.system.algebra, len(z) - 1
        if not equations.factors.factorise(equations.system, operator, equations.scales):
            raise NoSolution("the Jacobian is singular or not finite")

        shares, metric = algebra.weights / algebra.measure, equations.metric[:-1]
        totals = equations.totals
        # Along these, the rates of change need not vanish.
        self._loose = equations.orthonormal(np.vstack([totals / metric, held]))
        self._loose[:, algebra.pinned] = 0
        columns, rows = [self._loose], [totals, held * metric]
        if normal is not None and slopes is not None:
            columns.append(-slopes[0][None])
            rows.append(normal[None, :-1] * metric)
        self._last = sum(map(len, rows)) - 1
        if operator.coupling:
            columns.append(-operator.coupling.effects.reshape(len(operator.coupling.effects), width))
            rows.append((operator.coupling.causes * shares).reshape(len(operator.coupling.causes), width))
        self._columns, self._rows = np.vstack(columns), np.vstack(rows)
        if len(self._columns) != len(self._rows):
            raise NoSolution("the conserved totals change in number")
        self._corner = -np.diag(np.arange(len(self._rows)) > self._last).astype(float)
        if normal is not None and slopes is not None:
            self._corner[: len(totals), self._last], self._corner[self._last, self._last] = slopes[1], normal[-1]

        self._solved = np.reshape([equations.factors.solve(column) for column in self._columns], self._columns.shape)
        try:
            self._inverse = np.linalg.inv(self._corner - equations.summed(self._rows @ self._solved.T))
        except np.linalg.LinAlgError:
            raise NoSolution("the Jacobian is singular") from None

    def unbalanced(self, rate: np.ndarray) -> np.ndarray:
        """The part of the rates that has to vanish."""
        return rate - self._equations.dot(self._loose, rate) @ self._loose

    def change(self, rate: np.ndarray, excess: np.ndarray | tuple[()] = (), advance: float = 0.0) -> np.ndarray:
        """The change of z that cancels `rate` and the totals' `excess`, and goes `advance` along the normal."""
        given = np.zeros(len(self._rows))
        given[: len(excess)] = np.negative(excess)
        if self._frees_parameter:
            given[self._last] = advance
        with np.errstate(all="ignore"):
            x, m = self._eliminated(rate, given)
            for _ in range(self._refinements if len(given) else 0):
                left = rate - self._equations.factors.product(x) - m @ self._columns
                missed = given - self._equations.summed(self._rows @ x) - self._corner @ m
                x, m = (old + new for old, new in zip((x, m), self._eliminated(left, missed), strict=True))
        return np.append(x, m[self._last] if self._frees_parameter else 0.0)

    def _eliminated(self, f: np.ndarray, g: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        x = self._equations.factors.solve(f)
        if not len(g):
            return x, g
        m = self._inverse @ (g - self._equations.summed(self._rows @ x))
        return x - m @ self._solved, m

    def _by_parameter(self, z: np.ndarray) -> list[np.ndarray]:
        """By a difference towards the middle of the range, outside which the model may mean nothing."""
        nudged = z.copy()
        nudged[-1] += _NUDGE if z[-1] < 0.5 else -_NUDGE
        here, there = (self._equations.residual(point) for point in (nudged, z))
        if not np.isfinite(self._equations.norm(here[0])):
            raise NoSolution("the equations are not finite")
        with np.errstate(all="ignore"):
            return [(a - b) / (nudged[-1] - z[-1]) for a, b in zip(here, there, strict=True)]
