"""The verdict on one equilibrium over the plane of two parameters."""

from collections.abc import Callable

import contourpy
import numpy as np

from ..equilibria.roots import polished, scattered_starts
from ..linear.bands import intervals
from ..linear.uniform import UniformStates
from ..linear.verdicts import linearisation, verdicts
from ..linear.well_posed import are_ill_posed
from .continuation import Axis

_NODES = 121
_BISECTIONS = 16
NONE, ILL_POSED = "no positive equilibrium", "ill-posed"
# Each line is the edge of a set of verdicts, where it borders on another set.
_LINES = {
    "turing": ({"turing", "turing-hopf"}, {"stable", "marginal", "hopf", "wave"}),
    "hopf": ({"hopf", "turing-hopf"}, {"stable", "marginal", "turing"}),
    "wave": ({"wave"}, {"stable", "marginal", "hopf"}),
}


class Plane:
    """Points are shares of the two axes. The equilibrium is followed out from `start`, at `origin`.

    One on an axis gives way to positive ones, unless the user named it.
    """

    def __init__(
        self,
        states: UniformStates,
        axes: tuple[Axis, Axis],
        start: np.ndarray | None,
        origin: np.ndarray,
        is_named: bool,
    ) -> None:
        self._states, self.axes = states, axes
        shares = np.linspace(0, 1, _NODES)
        self._points = np.stack(np.meshgrid(shares, shares), axis=-1)
        self._equilibria = np.full((_NODES, _NODES, states.kinetics.count), np.nan)
        self._is_tried = np.zeros((_NODES, _NODES), dtype=int)
        if start is not None and (start.all() or is_named):
            self._reach(start, origin)
            self._spread()
        self._search()
        if start is not None and np.isnan(self._equilibria).all():
            self._reach(start, origin)
            self._spread()
        self.verdicts = self._verdicts(self._points.reshape(-1, 2), self._equilibria.reshape(_NODES**2, -1)).reshape(
            _NODES, _NODES
        )

    def values(self, points: np.ndarray) -> np.ndarray:
        return np.stack([axis.value(points[..., i]) for i, axis in enumerate(self.axes)], axis=-1)

    def outlines(self, verdict: str) -> list[np.ndarray]:
        """Closed curves around a region, its holes running the other way round."""
        generator = contourpy.contour_generator(z=(self.verdicts == verdict) * 1.0, fill_type="OuterOffset")
        rings = [
            ring
            for points, offsets in zip(*generator.filled(0.5, 1.5), strict=True)
            for ring in np.split(points, offsets[1:-1])
        ]
        return [self._sharpened(ring, {verdict})[0] for ring in rings]

    def label_place(self, verdict: str) -> np.ndarray | None:
        """The values deepest inside a region; None if it is too thin for its name."""
        core, depth = np.pad(self.verdicts == verdict, 1), 0
        while (inner := core[1:-1, 1:-1] & core[:-2, 1:-1] & core[2:, 1:-1] & core[1:-1, :-2] & core[1:-1, 2:]).any():
            core, depth = np.pad(inner, 1), depth + 1
        deepest = self._points[core[1:-1, 1:-1]]
        return self.values(deepest[len(deepest) // 2]) if depth > 9 else None

    def lines(self, kind: str) -> list[np.ndarray]:
        inside, outside = _LINES[kind]
        pieces = []
        for line in contourpy.contour_generator(z=np.isin(self.verdicts, list(inside)) * 1.0).lines(0.5):
            points, beyond = self._sharpened(np.asarray(line), inside)
            is_real = np.isin(beyond, list(outside))
            cuts = np.flatnonzero(np.diff(is_real)) + 1
            pieces += [
                piece for piece, kept in zip(np.split(points, cuts), np.split(is_real, cuts), strict=True) if kept[0]
            ]
        return [piece for piece in pieces if len(piece) > 1]

    def turing_hopf_points(self, hopf_lines: list[np.ndarray]) -> list[np.ndarray]:
        """Rows of the two values, the Turing k² and the Hopf frequency."""
        found: list[np.ndarray] = []
        for line in hopf_lines:
            has_band = np.isin(self._verdicts(line, self._solved(line, self._nearest(line))), list(_LINES["turing"][0]))
            for index in np.flatnonzero(np.diff(has_band)):
                point = self._codimension_two(line[index + (not has_band[index])])
                if point is not None and not any(np.allclose(point, other, rtol=1e-6, atol=0) for other in found):
                    found.append(point)
        return found

    def _model(self, points: np.ndarray) -> UniformStates:
        return self._states.with_constants({axis.name: axis.value(points[..., i]) for i, axis in enumerate(self.axes)})

    def _solved(self, points: np.ndarray, starts: np.ndarray, iterations: int = 12) -> np.ndarray:
        return polished(self._model(points).equations, starts, iterations)

    def _nearest(self, points: np.ndarray) -> np.ndarray:
        columns, rows = np.clip(np.rint(points * (_NODES - 1)).astype(int), 0, _NODES - 1).T
        return self._equilibria[rows, columns]

    def _verdicts(self, points: np.ndarray, equilibria: np.ndarray) -> np.ndarray:
        dispersion = self._model(points).dispersion(equilibria)
        is_found = np.isfinite(equilibria).all(axis=1)
        is_known = is_found | np.isfinite(dispersion.diffusion).all(axis=(1, 2))
        result = np.where(is_known & are_ill_posed(dispersion.diffusion), ILL_POSED, NONE)
        is_sound = is_found & dispersion.is_finite & (result == NONE)
        result[is_sound] = verdicts(intervals(dispersion[is_sound]))
        return result

    def _reach(self, state: np.ndarray, origin: np.ndarray) -> None:
        """Follow the equilibrium from the model's own parameters to the nearest inner node."""
        column, row = np.clip(np.rint(origin * (_NODES - 1)).astype(int), 1, _NODES - 2)
        for point in np.linspace(origin, self._points[row, column], 40):
            state = self._solved(point[None], state[None])[0]
        self._equilibria[row, column] = state

    def _spread(self) -> None:
        """Start each open node from a solved neighbour, until none is left. Each direction is tried once."""
        while True:
            padded = np.pad(self._equilibria, ((1, 1), (1, 1), (0, 0)), constant_values=np.nan)
            starts = np.full_like(self._equilibria, np.nan)
            for bit, neighbours in enumerate(
                (padded[:-2, 1:-1], padded[2:, 1:-1], padded[1:-1, :-2], padded[1:-1, 2:])
            ):
                is_open = (
                    np.isnan(self._equilibria[..., 0]) & np.isnan(starts[..., 0]) & (self._is_tried >> bit & 1 == 0)
                )
                is_open &= np.isfinite(neighbours[..., 0])
                starts[is_open] = neighbours[is_open]
                self._is_tried[is_open] |= 1 << bit
            if not (front := np.isfinite(starts[..., 0])).any():
                return
            self._equilibria[front] = self._solved(self._points[front], starts[front])

    def _search(self) -> None:
        """Where the followed equilibrium has ended, another positive one takes over; not a saddle, if possible."""
        starts = scattered_starts(self._states.kinetics.count, (1,))[:60]
        for _ in range(3):
            rows, columns = np.nonzero(np.isnan(self._equilibria[..., 0]))
            chosen = np.random.default_rng(len(rows)).permutation(len(rows))[:40]
            if not len(chosen):
                return
            points = np.repeat(self._points[rows[chosen], columns[chosen]], len(starts), axis=0)
            roots = self._solved(points, np.tile(starts, (len(chosen), 1)), iterations=40)
            names = self._verdicts(points, roots)
            merit = np.isfinite(roots[:, 0]) * (1 + (names != "unstable"))
            if not merit.any():
                return
            node = chosen[merit.argmax() // len(starts)]
            self._equilibria[rows[node], columns[node]] = roots[merit.argmax()]
            self._spread()

    def _sharpened(self, vertices: np.ndarray, inside: set[str]) -> tuple[np.ndarray, np.ndarray]:
        """A contour's vertices, each moved along its edge of the grid to the true border; and the verdicts beyond."""
        ends = np.array([np.floor(vertices + 1e-6), np.ceil(vertices - 1e-6)]).astype(int)
        names = self.verdicts[ends[..., 1], ends[..., 0]]
        is_swapped = ~np.isin(names[0], list(inside))
        inner, outer = np.where(is_swapped[:, None], ends[::-1], ends) / (_NODES - 1)
        beyond = np.where(is_swapped, names[0], names[1])
        starts = np.where(np.isnan(self._nearest(inner)), self._nearest(outer), self._nearest(inner))
        for _ in range(_BISECTIONS):
            middle = (inner + outer) / 2
            is_inside = np.isin(self._verdicts(middle, self._solved(middle, starts)), list(inside))[:, None]
            inner, outer = np.where(is_inside, middle, inner), np.where(is_inside, outer, middle)
        return (inner + outer) / 2, beyond

    def _codimension_two(self, point: np.ndarray) -> np.ndarray | None:
        """Solve for: a pair on the imaginary axis at k = 0, and a double root of det(J - k²D)."""
        start = self._solved(point[None], self._nearest(point[None]))[0]
        scale = linearisation(start, self._model(point).dispersion(start)).fastest.k2

        def conditions(unknowns: np.ndarray) -> np.ndarray:
            state = self._solved(unknowns[None, :2], start[None])[0]
            dispersion = self._model(unknowns[:2]).dispersion(state)
            turning = [value for value in dispersion.eigenvalues(0.0) if value.imag > 0]
            pair = min(turning, key=lambda value: abs(value.real))
            determinant = np.linalg.det(dispersion.jacobian - (unknowns[2] + 1e-20j) * scale * dispersion.diffusion)
            return np.array([pair.real, determinant.real, determinant.imag * 1e20, pair.imag])

        solution = _newton(conditions, np.append(point, 1.0)) if 0 < scale < np.inf else None
        if solution is None or solution[2] <= 0 or not np.all((solution[:2] >= 0) & (solution[:2] <= 1)):
            return None
        return np.array([*self.values(solution[:2]), solution[2] * scale, conditions(solution)[3]])


def _newton(conditions: Callable[[np.ndarray], np.ndarray], unknowns: np.ndarray) -> np.ndarray | None:
    try:
        for _ in range(20):
            residual = conditions(unknowns)[:3]
            slopes = np.column_stack([(conditions(unknowns + 1e-7 * unit)[:3] - residual) / 1e-7 for unit in np.eye(3)])
            change = np.linalg.solve(slopes, -residual)
            unknowns = unknowns + change
            if np.abs(change).max() < 1e-11:
                return unknowns
    except ValueError:  # the equilibrium or its oscillating pair was lost
        pass
    return None
