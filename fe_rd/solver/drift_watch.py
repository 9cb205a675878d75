"""The observer of drift that the mesh cannot carry faithfully. Drift is centred, so nothing damps its errors."""

import functools
import math
from collections.abc import Iterator

import numpy as np
import sympy

from ..expressions.calculus import jacobian
from ..expressions.functions import has_jumps
from ..expressions.names import NOISE, POSITION
from ..expressions.numeric import evaluate_all
from ..problem.terms import Term
from .run import Run
from .shifted import Links
from .watchers import excess, largest, negligible, place_of_least

_WIGGLE, _DISTORTION = 0.02, 0.1  # of the species' range
# By degree p, a wave that turns by θ from node to node lags by this share of its way, times θ^2p. The second is fitted
# to pulses, whose short waves a mean θ understates. At higher degrees what lags shows as ripples.
_LAG = {1: 1 / 6, 2: 1 / 50}
# For a potential's jump, times sensitivity over diffusivity. The ratio across it errs by a twelfth of the cube of that.
_JUMP = 0.4


class DriftWatch:
    """Warns once for each species."""

    def __init__(self, run: Run) -> None:
        self._run, form = run, run.form
        rows = enumerate(zip(form.species, form.terms, strict=True))
        drifts = {i: [term for term in row if term.is_drift_of(u)] for i, (u, row) in rows}
        self._drifts = {i: terms for i, terms in drifts.items() if terms}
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
                self._jump(index)
                or self._upstream_wall(index, links, spread)
                or self._wiggles(index, links, spread, floors[index])
            ):
                del self._drifts[index]
                run.warnings.append(warning)

    def _jump(self, index: int) -> str | None:
        run, form = self._run, self._run.form
        for potential, sensitivity in self._jumping_potentials[index]:
            wanted = [
                potential,
                sensitivity,
                *(m[index][index] for axes, m in form.transport.items() if len(axes) != 1),
            ]
            values = evaluate_all(wanted, form.values(run.stepper.state.T, run.system.places, run.stepper.time))
            values = np.broadcast_to(np.nan_to_num(values), (run.discretisation.nodes, len(wanted))).T
            jumps = 2 * self._dimension * excess(run, np.ascontiguousarray(values[0])) * self._is_inside
            steepness = np.abs(jumps * values[1]) - _JUMP * np.abs(values[2:]).max(axis=0)
            if largest(run, steepness) > 0:
                name = form.names[index]
                return (
                    f"{name} moves up a gradient that is a jump at {place_of_least(run, -steepness)}. No mesh resolves "
                    "that, so its values on the two sides are in the wrong ratio. Smooth the jump over several cells, "
                    f"or write div(D*grad({name}) - chi*{name}*grad(K)) as div(D*E*grad({name}/E)), where E is "
                    "exp(chi*K/D)."
                )
        return None

    @functools.cached_property
    def _jumping_potentials(self) -> dict[int, list[tuple[sympy.Expr, sympy.Expr]]]:
        """By species, each with the drift's speed for a slope of 1."""
        form = self._run.form
        flows = {layer.expression for layer in form.layers if layer.kind == "flow"}

        def climbed(term: Term, u: sympy.Symbol) -> Iterator[tuple[sympy.Expr, sympy.Expr]]:
            pairs = [(term.potential, term.inner)] + [(term.inner, term.potential)] * (term.kind == "product")
            for potential, carried in pairs if term.kind in ("spread", "product") else ():
                if has_jumps(potential, POSITION) and potential not in flows and not potential.has(u):
                    yield potential, term.outer * jacobian([carried], [u])[0][0]

        return {i: [p for term in row for p in climbed(term, form.species[i])] for i, row in self._drifts.items()}

    def _upstream_wall(self, index: int, links: Links, spread: np.ndarray) -> str | None:
        """A node there is driven away from its neighbours, unless diffusion or a condition holds it."""
        run = self._run
        if all(term.is_conservative for term in self._drifts[index]):
            return None
        is_free = np.ones_like(run.stepper.state, dtype=bool)
        is_free.flat[run.system.algebra.pinned] = False
        escape = np.minimum(links.blocks[index, index], 0) - spread - 0.1 * links.drift[index]
        escape *= is_free[index] & ~self._is_inside
        if largest(run, escape) <= 0:
            return None
        name = run.form.names[index]
        return (
            f"Drift brings {name} in from the boundary at {place_of_least(run, -escape)}, and outweighs diffusion over "
            f"a cell there, so what comes in is unreliable and may grow. Give {name} a value on that boundary, or use "
            "a smaller h."
        )

    def _wiggles(self, index: int, links: Links, spread: np.ndarray, floor: float) -> str | None:
        run, stepper = self._run, self._run.stepper
        is_swept = self._dimension * links.drift[index] > np.abs(spread)
        if not largest(run, is_swept):
            return None
        span, name = stepper.statistics.max[index] - stepper.statistics.min[index], run.form.names[index]
        ripples = np.abs(self._ripples(stepper.state[index])) * is_swept
        if (height := largest(run, ripples)) > max(_WIGGLE * span, floor):
            return (
                f"{name} has wiggles of the mesh's size at t = {stepper.time:.6g}, at {place_of_least(run, -ripples)}, "
                f"{100 * height / span:.2g} % of its range. Drift outweighs diffusion over a cell there. Use a smaller "
                "h or more diffusion; at a boundary that the flow leaves through, use outflow = true."
            )
        lags = self._lags(index, links, spread, is_swept & self._is_inside)
        if largest(run, lags) > max(_DISTORTION * span, 10 * floor):
            return (
                f"{name} has drifted too far for this mesh by t = {stepper.time:.6g}, at {place_of_least(run, -lags)}: "
                "its short waves fall behind, and trail it as wiggles. Use a smaller h or a higher degree."
            )
        return None

    def _lags(self, index: int, links: Links, spread: np.ndarray, where: np.ndarray) -> np.ndarray:
        """Roughly, the error that has built up since moving waves are too slow. Decay and diffusion wear it down."""
        run, history, degree = self._run, self._run.stepper.history, self._run.discretisation.degree
        speeds = (history[0][index] - history[1][index]) / (history.times[0] - history.times[1])
        if degree not in _LAG or not (fastest := largest(run, np.abs(speeds) * where)):
            return np.zeros_like(speeds)
        shapes = np.array([excess(run, speeds), speeds]) * where / fastest
        bending, size = run.system.algebra.means(shapes**2)
        turn_squared = 2 * self._dimension * math.sqrt(bending / size)
        wear = 1 / history.times[0] + np.abs(links.blocks[index, index]) + np.abs(spread) * turn_squared / 2
        return _LAG[degree] * turn_squared**degree * np.abs(speeds) * where / wear

    def _ripples(self, values: np.ndarray) -> np.ndarray:
        """The part that alternates from node to node. At the boundary, a slope alone would pass for one."""
        values = excess(self._run, values) / 2 * self._is_inside
        for _ in range(3):
            values = excess(self._run, values) / 2
        return values

    @property
    def _dimension(self) -> int:
        return self._run.discretisation.mesh.topology.dim

    @functools.cached_property
    def _is_inside(self) -> np.ndarray:
        space = self._run.discretisation
        return space.boundary_weights(np.ones(len(space.meshed.facets), dtype=bool)) == 0
