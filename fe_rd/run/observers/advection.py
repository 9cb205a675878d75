"""The observer of drift that the mesh cannot carry faithfully. Drift is centred, so nothing damps its errors."""

import math
from collections.abc import Iterator

import numpy as np
import sympy

from ...expressions.calculus import jacobian
from ...expressions.functions import has_jumps
from ...expressions.names import NOISE, POSITION
from ...expressions.numeric import evaluate_all
from ...problem.equations import Equations
from ...solver.discrete.jacobian import Links
from ..prepare.run import Run
from .watchers import growth_ahead, largest, negligible, place_of_least

_WIGGLE, _DISTORTION = 0.02, 0.1  # of the species' range
# By degree p, a wave that turns by θ from node to node lags by this share of its way, times θ^2p. The second is fitted
# to pulses, whose short waves a mean θ understates. At higher degrees what lags shows as ripples.
_LAG = {1: 1 / 6, 2: 1 / 50}
_FEWEST_CELLS = 3  # that a wave must have crossed for its change to be put down to drift
# For a potential's jump, times sensitivity over diffusivity. The ratio across it errs by a twelfth of the cube of that.
_JUMP = 0.4


class DriftWatch:
    """Warns once for each species."""

    def __init__(self, run: Run) -> None:
        self._run, pde = run, run.pde
        drifts = {i: [t for t in pde.edge_terms if t.equation == i and t.advects(u)] for i, u in enumerate(pde.species)}
        self._jumping_potentials = {i: list(_climbed(pde, i)) for i in drifts}
        self._drifts = {i: terms for i, terms in drifts.items() if terms or self._jumping_potentials[i]}
        self._noise, self._start_sizes = 0.0, run.stepper.statistics.size
        if self._drifts and NOISE in run.starts.symbols:
            shares = (largest(run, np.abs(self._ripples(u))) for u in run.stepper.state)
            self._noise = max(s / size for s, size in zip(shares, self._start_sizes + 1e-300, strict=True))

    def after_step(self, run: Run) -> None:
        stepper, links = run.stepper, run.system.links
        is_last = stepper.time == stepper.end
        if links is None or not (is_last or stepper.steps % 16 == 0):
            return
        noise = min(2 * self._noise, 0.01) if is_last else 2 * self._noise
        floors = np.maximum(noise * stepper.statistics.size, negligible(run, self._start_sizes))
        for index in list(self._drifts):
            if (index, index) not in run.system.algebra.pairs:
                continue
            spread = links.sums[run.system.algebra.pairs.index((index, index))]
            if warning := (
                self._jump(index, is_last)
                or self._upstream_wall(index, links, spread)
                or self._wiggles(index, links, spread, floors[index])
            ):
                del self._drifts[index]
                run.warnings.append(warning)

    def _jump(self, index: int, is_last: bool) -> str | None:
        """A jump that depends on the species may be smoothed in time, so it is judged at the end."""
        run, pde = self._run, self._run.pde
        for potential, sensitivity in self._jumping_potentials[index]:
            if (responds := potential.has(*pde.species)) and not is_last:
                continue
            spreads = [matrix[index][index] for axes, matrix in pde.transport.items() if len(axes) != 1]
            values = pde.values(run.stepper.state.T, run.system.places, run.stepper.time)
            table = np.nan_to_num(evaluate_all([potential, sensitivity, *spreads], values))
            heights, speeds, *diffusivities = np.ascontiguousarray(table.T)
            jumps = 2 * self._dimension * np.abs(run.system.algebra.excess(heights)) * run.discretisation.is_inside
            if responds:
                jumps *= jumps > _DISTORTION * largest(run, np.abs(heights))
            steepness = jumps * np.abs(speeds) - _JUMP * np.abs(diffusivities).max(axis=0)
            if largest(run, steepness) > 0:
                name = pde.names[index]
                return (
                    f"{name} moves up a gradient that is a jump at {place_of_least(run, -steepness)}. No mesh resolves "
                    "that, so its values on the two sides are in the wrong ratio. Smooth the jump over several cells, "
                    f"or write div(D*grad({name}) - chi*{name}*grad(K)) as div(D*E*grad({name}/E)), where E is "
                    "exp(chi*K/D)."
                )
        return None

    def _upstream_wall(self, index: int, links: Links, spread: np.ndarray) -> str | None:
        """A node there is driven away from its neighbours, unless diffusion or a condition holds it."""
        run = self._run
        if all(term.is_conservative for term in self._drifts[index]):
            return None
        is_free = np.ones_like(run.stepper.state, dtype=bool)
        is_free.flat[run.system.algebra.pinned] = False
        escape = np.minimum(links.blocks[index, index], 0) - spread - 0.1 * links.drift[index]
        escape *= is_free[index] & ~run.discretisation.is_inside
        if largest(run, escape) <= 0:
            return None
        name = run.pde.names[index]
        return (
            f"Drift brings {name} in from the boundary at {place_of_least(run, -escape)}, and outweighs diffusion over "
            f"a cell there, so what comes in is unreliable and may grow. Give {name} a value on that boundary, or use "
            "a smaller h."
        )

    def _wiggles(self, index: int, links: Links, spread: np.ndarray, floor: float) -> str | None:
        run, stepper = self._run, self._run.stepper
        is_swept = (self._dimension * links.drift[index] > np.abs(spread)) & (links.drift[index] * stepper.time > 1)
        if not largest(run, is_swept):
            return None
        span, name = stepper.statistics.max[index] - stepper.statistics.min[index], run.pde.names[index]
        scale = span * growth_ahead(run, self._start_sizes)[index]
        ripples = np.abs(self._ripples(stepper.state[index])) * is_swept
        if (height := largest(run, ripples)) > max(_WIGGLE * scale, floor):
            return (
                f"{name} has wiggles of the mesh's size at t = {stepper.time:.6g}, at {place_of_least(run, -ripples)}, "
                f"{100 * height / span:.2g} % of its range. Drift outweighs diffusion over a cell there. Use a smaller "
                "h or more diffusion; at a boundary that the flow leaves through, use outflow = true."
            )
        remedies = {"this mesh": "h or a higher degree", "these steps": "dt" if run.settings.dt else "tolerance"}
        all_lags = self._lags(index, links, spread, is_swept & run.discretisation.is_inside)
        for (cause, remedy), lags in zip(remedies.items(), all_lags, strict=True):
            if largest(run, lags) > max(_DISTORTION * scale, 10 * floor):
                return (
                    f"{name} has drifted too far for {cause} by t = {stepper.time:.6g}, "
                    f"at {place_of_least(run, -lags)}: its short waves fall behind, and trail it as wiggles. "
                    f"Use a smaller {remedy}."
                )
        return None

    def _lags(self, index: int, links: Links, spread: np.ndarray, where: np.ndarray) -> np.ndarray:
        """Roughly, the errors that mesh and steps build up in moving waves, as decay and diffusion wear them."""
        run, history, degree = self._run, self._run.stepper.history, self._run.discretisation.degree
        dt, order = history.times[0] - history.times[1], run.stepper.order
        speeds = (history[0][index] - history[1][index]) / dt
        if not (fastest := largest(run, np.abs(speeds) * where)):
            return np.zeros((2, len(speeds)))
        bending, size = run.system.algebra.means(
            (np.array([run.system.algebra.excess(speeds), speeds]) * where / fastest) ** 2
        )
        turn_squared = 2 * self._dimension * math.sqrt(bending / size)
        step_error = history.surprises(order)[0].size[index] / (order + 1) if len(history.times) > order + 1 else 0
        shares = [_LAG.get(degree, 0) * turn_squared**degree, step_error / dt / run.stepper.speed()[index]]
        wear = 1 / history.times[0] + np.abs(links.blocks[index, index]) + np.abs(spread) * turn_squared / 2
        return np.outer(shares, np.abs(speeds) * (where & (links.drift[index] > _FEWEST_CELLS * wear)) / wear)

    def _ripples(self, values: np.ndarray) -> np.ndarray:
        """The part that alternates from node to node. At the boundary, a slope alone would pass for one."""
        values = self._run.system.algebra.excess(values) / 2 * self._run.discretisation.is_inside
        for _ in range(3):
            values = self._run.system.algebra.excess(values) / 2
        return values

    @property
    def _dimension(self) -> int:
        return self._run.discretisation.mesh.topology.dim


def _climbed(pde: Equations, index: int) -> Iterator[tuple[sympy.Expr, sympy.Expr]]:
    """The potentials that may jump and that the species moves along, each with its speed for a slope of 1."""
    u, flows = pde.species[index], pde.flows
    for term in pde.edge_terms:
        for potential, carried in term.gradients_followed() if term.equation == index else ():
            has_immobile = any(
                potential.has(v) and v != u and all(matrix[j][j] == 0 for matrix in pde.transport.values())
                for j, v in enumerate(pde.species)
            )
            if carried.has(u) and potential not in flows and (has_immobile or has_jumps(potential, POSITION)):
                yield potential, term.outer * jacobian([carried], [u])[0][0]
