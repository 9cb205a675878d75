"""The stability diagram of one equilibrium over the plane of two parameters.

Natural-parameter continuation carries the equilibrium from node to node of a grid. Marching squares draws the
borders between the verdicts, and bisection moves their vertices onto the true borders. At a Turing-Hopf point,

    Re λ(0) = 0,   det(J - k²D) = 0,   ∂ det(J - k²D) / ∂k² = 0

which Newton's method solves for the two parameters and k².
"""

import contextlib
from collections.abc import Callable

import contourpy
import numpy as np
from scipy.ndimage import distance_transform_cdt

from ..bracketing import bisect
from ..equilibria.roots import polished, scattered_starts
from ..equilibria.search import POSITIVE
from ..linear.bands import STATIONARY, TRAILING, intervals
from ..linear.uniform import UniformStates
from ..linear.verdicts import verdicts
from .continuation import Axis

# Along each axis: where bands follow from determinants, where they are sampled, and where there are delays.
_NODES = (121, 61, 31)
_BISECTIONS = 16
NONE = "no positive equilibrium"
ILL_POSED = "ill-posed"
# A node's label is its verdict, with this mark if waves trail the uniform mode. Where they overtake it and so become a
# Turing band, nothing bifurcates.
_TRAILING = "/trailing"
# Each line is the edge of a set of labels, where it borders on another set.
_LINES = {
    "turing": (["turing", "turing-hopf"], ["stable", "marginal", "hopf", "wave"]),
    "hopf": (["hopf", f"hopf{_TRAILING}", "turing-hopf"], ["stable", "marginal", "turing"]),
    "wave": (["wave", f"wave{_TRAILING}"], ["stable", "marginal", "hopf", f"hopf{_TRAILING}"]),
}


class Plane:
    """The verdicts on a grid over two parameters. A point is a pair of shares of the two axes.

    The equilibrium is followed out from `start`, which is its state at the point `origin`. One in which a species is
    zero gives way to positive ones, unless the user named it.
    """

    def __init__(
        self,
        states: UniformStates,
        axes: tuple[Axis, Axis],
        start: np.ndarray | None,
        origin: np.ndarray,
        is_named: bool,
    ) -> None:
        self._states = states
        self.axes = axes
        pde = states.kinetics.pde
        self._nodes = _NODES[(not pde.is_classical) + pde.has_delays]
        self._bisections = _BISECTIONS - 6 * pde.has_delays
        shares = np.linspace(0, 1, self._nodes)
        self._points = np.stack(np.meshgrid(shares, shares), axis=-1)
        self._equilibria = np.full((self._nodes, self._nodes, states.kinetics.count), np.nan)
        # For each of the four neighbours, whether a node has been started from it.
        self._is_tried = np.zeros((4, self._nodes, self._nodes), dtype=bool)
        if start is not None and (start.all() or is_named):
            self._continue_from(start, origin)
        self._search()
        if start is not None and np.isnan(self._equilibria).all():
            self._continue_from(start, origin)
        names = self._verdicts(self._points.reshape(-1, 2), self._equilibria.reshape(self._nodes**2, -1))
        self._labels = names.reshape(self._nodes, self._nodes)
        self.verdicts = np.char.partition(self._labels, "/")[..., 0]

    def values(self, points: np.ndarray) -> np.ndarray:
        """Convert points to the values of the two parameters."""
        return np.stack([axis.value(points[..., i]) for i, axis in enumerate(self.axes)], axis=-1)

    def outlines(self, verdict: str) -> list[np.ndarray]:
        """Return closed curves around a verdict's region. Those of its holes run the other way round."""
        generator = contourpy.contour_generator(z=(self.verdicts == verdict) * 1.0, fill_type="OuterOffset")
        polygons = zip(*generator.filled(0.5, 1.5), strict=True)
        rings = [ring for points, offsets in polygons for ring in np.split(points, offsets[1:-1])]
        return [self._sharpened(ring, [verdict, verdict + _TRAILING])[0] for ring in rings]

    def label_place(self, verdict: str) -> np.ndarray | None:
        """Return the values deepest inside a verdict's region, or None if it is too thin for its name."""
        depth = distance_transform_cdt(np.pad(self.verdicts == verdict, 1), metric="taxicab")[1:-1, 1:-1]
        deepest = self._points[depth == depth.max()]
        return self.values(deepest[len(deepest) // 2]) if depth.max() > self._nodes // 12 else None

    def lines(self, kind: str) -> list[np.ndarray]:
        """Return the curves of "turing", "hopf" or "wave" points."""
        inside, outside = _LINES[kind]
        lines = []
        for contour in contourpy.contour_generator(z=np.isin(self._labels, inside) * 1.0).lines(0.5):
            points, beyond = self._sharpened(np.asarray(contour), inside)
            is_bifurcation = np.isin(beyond, outside)
            runs = np.split(np.arange(len(points)), np.flatnonzero(np.diff(is_bifurcation)) + 1)
            lines += [points[run] for run in runs if is_bifurcation[run[0]] and len(run) > 1]
        return lines

    def turing_hopf_points(self, hopf_lines: list[np.ndarray]) -> list[np.ndarray]:
        """Find where a Turing band begins along the Hopf lines. Each row has the two values, k² and the frequency."""
        found: list[np.ndarray] = []
        for line in hopf_lines:
            has_band = np.isin(self._verdicts(line, self._solved(line, self._nearest(line))), _LINES["turing"][0])
            for index in np.flatnonzero(np.diff(has_band)):
                point = self._turing_hopf_point(line[index if has_band[index] else index + 1])
                if point is not None and not any(np.allclose(point, other, rtol=1e-6, atol=0) for other in found):
                    found.append(point)
        return found

    def _model(self, points: np.ndarray) -> UniformStates:
        return self._states.with_constants({axis.name: axis.value(points[..., i]) for i, axis in enumerate(self.axes)})

    def _solved(self, points: np.ndarray, starts: np.ndarray, iterations: int = 12) -> np.ndarray:
        """Return the equilibrium at each point that lies near its start, or NaN."""
        return polished(self._model(points).equations, starts, iterations)

    def _nearest(self, points: np.ndarray) -> np.ndarray:
        """Return the equilibrium at the node nearest to each point."""
        columns, rows = np.clip(np.rint(points * (self._nodes - 1)).astype(int), 0, self._nodes - 1).T
        return self._equilibria[rows, columns]

    def _verdicts(self, points: np.ndarray, equilibria: np.ndarray) -> np.ndarray:
        """Label each point. Diffusion that does not depend on the state is judged even without one."""
        if not len(points):
            return np.array([], dtype=str)
        dispersion = self._model(points).dispersion(equilibria)
        is_found = np.isfinite(equilibria).all(axis=1)
        is_known = is_found | np.isfinite(dispersion.diffusion).all(axis=(1, 2))
        result = np.where(is_known & dispersion.is_ill_posed, ILL_POSED, NONE)
        is_sound = is_found & dispersion.is_finite & (result == NONE)
        if not is_sound.any():
            return result
        pieces = intervals(dispersion[is_sound])
        result[is_sound] = verdicts(pieces) + np.where((pieces.kinds == TRAILING).any(axis=-1), _TRAILING, "")
        return result

    def _continue_from(self, state: np.ndarray, origin: np.ndarray) -> None:
        """Follow the equilibrium from the model's own parameters to the nearest inner node, and then over the grid."""
        column, row = np.clip(np.rint(origin * (self._nodes - 1)).astype(int), 1, self._nodes - 2)
        for point in np.linspace(origin, self._points[row, column], 40):
            state = self._solved(point[None], state[None])[0]
        self._equilibria[row, column] = state
        self._flood_fill()

    def _flood_fill(self) -> None:
        """Start each unsolved node from a solved neighbour, until none is left. Each neighbour is tried once."""
        while True:
            padded = np.pad(self._equilibria, ((1, 1), (1, 1), (0, 0)), constant_values=np.nan)
            sides = (padded[:-2, 1:-1], padded[2:, 1:-1], padded[1:-1, :-2], padded[1:-1, 2:])
            starts = np.full_like(self._equilibria, np.nan)
            for neighbours, is_tried in zip(sides, self._is_tried, strict=True):
                needs_start = np.isnan(self._equilibria[..., 0]) & np.isnan(starts[..., 0])
                takes = needs_start & np.isfinite(neighbours[..., 0]) & ~is_tried
                starts[takes] = neighbours[takes]
                is_tried[takes] = True
            front = np.isfinite(starts[..., 0])
            if not front.any():
                return
            self._equilibria[front] = self._solved(self._points[front], starts[front])

    def _search(self) -> None:
        """Seek another positive equilibrium where the followed one has ended, and if possible no saddle."""
        starts = scattered_starts(self._states.kinetics, POSITIVE)[:60]
        for _ in range(3):
            rows, columns = np.nonzero(np.isnan(self._equilibria[..., 0]))
            chosen = np.random.default_rng(len(rows)).permutation(len(rows))[:40]
            if not len(chosen):
                return
            points = np.repeat(self._points[rows[chosen], columns[chosen]], len(starts), axis=0)
            roots = self._solved(points, np.tile(starts, (len(chosen), 1)), iterations=40)
            merit = np.isfinite(roots[:, 0]) * np.where(self._verdicts(points, roots) == "unstable", 1, 2)
            if not merit.any():
                return
            node = chosen[merit.argmax() // len(starts)]
            self._equilibria[rows[node], columns[node]] = roots[merit.argmax()]
            self._flood_fill()

    def _sharpened(self, vertices: np.ndarray, inside: list[str]) -> tuple[np.ndarray, np.ndarray]:
        """Move a contour's vertices along their edges of the grid to the true border. Also name the verdicts beyond."""
        ends = np.array([np.floor(vertices + 1e-6), np.ceil(vertices - 1e-6)]).astype(int)
        names = self._labels[ends[..., 1], ends[..., 0]]
        is_swapped = ~np.isin(names[0], inside)
        inner, outer = np.where(is_swapped[:, None], ends[::-1], ends) / (self._nodes - 1)
        starts = np.where(np.isnan(self._nearest(inner)), self._nearest(outer), self._nearest(inner))

        def is_inside(points: np.ndarray) -> np.ndarray:
            return np.isin(self._verdicts(points, self._solved(points, starts)), inside)[:, None]

        inner, outer = bisect(is_inside, inner, outer, self._bisections)
        return (inner + outer) / 2, np.where(is_swapped, names[0], names[1])

    def _turing_hopf_point(self, point: np.ndarray) -> np.ndarray | None:
        """Solve for the Turing-Hopf point near a point of a Hopf line. None if there is none in the ranges."""
        start = self._solved(point[None], self._nearest(point[None]))[0]
        bands = intervals(self._model(point).dispersion(start)).bands(STATIONARY)
        scale = np.sqrt(np.prod(bands[-1])) if bands and bands[-1][1] < np.inf else 0.0

        def conditions(unknowns: np.ndarray) -> np.ndarray:
            """Return the three residuals, and then the frequency. The unknowns are the point and k²/scale."""
            state = self._solved(unknowns[None, :2], start[None])[0]
            dispersion = self._model(unknowns[:2]).dispersion(state)
            eigenvalues = dispersion.eigenvalues(0.0)
            pair = min(eigenvalues[eigenvalues.imag > 0], key=lambda value: abs(value.real / value.imag))
            return np.array([pair.real, *dispersion.determinant(unknowns[2] * scale), pair.imag])

        solution = _newton(lambda z: conditions(z)[:3], np.append(point, 1.0)) if 0 < scale < np.inf else None
        if solution is None or solution[2] <= 0 or not np.all((solution[:2] >= 0) & (solution[:2] <= 1)):
            return None
        return np.array([*self.values(solution[:2]), solution[2] * scale, conditions(solution)[3]])


def _newton(function: Callable[[np.ndarray], np.ndarray], unknowns: np.ndarray) -> np.ndarray | None:
    """Find a zero by Newton's method with a finite-difference Jacobian. None if that fails."""
    with contextlib.suppress(ValueError):  # the equilibrium or its oscillating pair was lost
        for _ in range(20):
            residual = function(unknowns)
            columns = [(function(unknowns + 1e-7 * unit) - residual) / 1e-7 for unit in np.eye(len(unknowns))]
            change = np.linalg.solve(np.column_stack(columns), -residual)
            unknowns = unknowns + change
            if np.abs(change).max() < 1e-9:
                return unknowns
    return None
