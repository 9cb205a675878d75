"""The observer of advection that the mesh cannot carry faithfully.

Until it is upwinded, which fixed steps never do, nothing damps its errors. They show where the
cell Péclet number, |v| h / 2D, is above 1.
"""

import math
from collections.abc import Iterator

import numpy as np
import sympy

from ....expressions.calculus import jacobian
from ....expressions.functions import has_jumps
from ....expressions.names import NOISE, POSITION
from ....expressions.numeric import evaluate_all
from ....notices import Notice
from ....problem.coefficients.tabulated import is_tabulated
from ....problem.equations import Equations
from ....solver.discrete.jacobian import OwnRates
from ....solver.discrete.safeguards.advection import Advection, is_driven
from ....solver.discrete.system import Part
from ....solver.stepping.step import Step
from ...prepare.prepared import Prepared
from ..observer import Events, Observer
from .negligible import Negligible

# tests/solver/test_transport_faults.py holds these constants. The first four are shares of the species' range.
_MOVED = 0.02
_LEVEL = 1e-7
_OSCILLATION = 0.02
_DISTORTION = 0.1
# By degree p, a wave that turns by θ from node to node lags by this share of its way, times θ^2p. The second is fitted
# to pulses, whose short waves a mean θ understates. At higher degrees what lags shows as oscillations.
_LAG = {1: 1 / 6, 2: 1 / 50}
_FEWEST_CELLS = 3  # that a wave must have crossed for its change to be put down to advection
# For a potential's jump, times sensitivity over diffusivity. The ratio across it errs by a twelfth of the cube of that.
_JUMP = 0.4
_CLIFF = 0.5  # of a table's largest departure from its mean


class AdvectionErrors(Observer):
    """It looks at every sixteenth step, and at the last, and warns once for each species."""

    def __init__(self, run: Prepared) -> None:
        pde = run.pde
        self._run = run
        self._nodes = run.space.nodes
        self._excess = run.system.vectors.excess
        self._rows = run.system.problem.rows
        self._negligible = Negligible(run)
        self._advection = [
            [term for term in pde.edge_terms if term.equation == index and term.advects(u)]
            for index, u in enumerate(pde.species)
        ]
        self._potentials = [list(_jumping_potentials(pde, index)) for index in range(len(pde.species))]
        self._watched = [i for i, terms in enumerate(self._advection) if terms or self._potentials[i]]
        self._watched = [i for i in self._watched if pde.mass[i] and not pde.has_higher_derivative[i]]
        # The oscillations that the start's noise holds, as a share of the species' size.
        self._noise = 0.0
        if self._watched and NOISE in run.starts.symbols:
            heights = [self._nodes.largest(np.abs(self._oscillation(u, i))) for i, u in enumerate(run.start)]
            self._noise = max(heights / (self._negligible.start_sizes + 1e-300))

    def after_step(self, step: Step) -> Events:
        if not self._watched or not (step.is_last or step.count % 16 == 0):
            return
        noise = min(2 * self._noise, 0.01) if step.is_last else 2 * self._noise
        floors = np.maximum(noise * step.statistics.size, self._negligible.sizes(step))
        # The rates are those of the terms that the scheme takes implicitly.
        own_rates = step.jacobian(Part.STIFF if self._run.settings.dt else Part.ALL).transport.own_rates()
        for index in [index for index in self._watched if index in own_rates]:
            rates = own_rates[index]
            if notice := (
                self._jump(step, index)
                or self._inflow_boundary(step, index, rates)
                or self._unresolved_waves(step, index, rates, floors[index])
            ):
                self._watched.remove(index)
                yield notice

    def _jump(self, step: Step, index: int) -> Notice | None:
        """Look for a jump in a potential. One that depends on the species may yet be smoothed, so it is judged last."""
        pde = self._run.pde
        for potential, sensitivity in self._potentials[index]:
            depends_on_state = potential.has(*pde.species)
            if depends_on_state and not step.is_last:
                continue
            diffusion = [matrix[index][index] for axes, matrix in pde.transport.items() if len(axes) != 1]
            values = step.system.problem.values(step.time, step.state)
            table = np.nan_to_num(evaluate_all([potential, sensitivity, *diffusion], values))
            heights, speeds, *diffusivities = np.ascontiguousarray(table.T)
            jumps = 2 * self._nodes.dimension * np.abs(self._excess(heights, index)) * self._is_inside(index)
            if depends_on_state:
                jumps *= jumps > _DISTORTION * self._nodes.largest(np.abs(heights))
            elif any(map(is_tabulated, sympy.preorder_traversal(potential))):
                # A table is continuous, and its kinks are no jumps.
                jumps *= jumps > _CLIFF * self._nodes.largest(np.abs(heights - self._nodes.means(heights[None])))
            steepness = jumps * np.abs(speeds) - _JUMP * np.abs(diffusivities).max(axis=0)
            if self._nodes.largest(steepness) > 0:
                name = pde.names[index]
                text = (
                    f"{name} moves up a gradient that is a jump at {self._nodes.place_of_least(-steepness)}. No mesh "
                    "resolves that, so its values on the two sides are in the wrong ratio. Smooth the jump over "
                    f"several cells, or write div(D*grad({name}) - chi*{name}*grad(K)) as div(D*E*grad({name}/E)), "
                    "where E is exp(chi*K/D)."
                )
                return Notice("potential_jump", text, subject=name)
        return None

    def _inflow_boundary(self, step: Step, index: int, rates: OwnRates) -> Notice | None:
        """Look for boundary nodes that are driven away from their neighbours, since nothing holds them."""
        if all(term.is_conservative for term in self._advection[index]):
            return None
        is_free = np.ones_like(step.state, dtype=bool)
        is_free.flat[step.system.dirichlet.places] = False
        escape = np.minimum(rates.growth, 0) - rates.diffusion - 0.1 * rates.advection
        # Where the species is level and stays so, nothing comes in.
        span = step.statistics.max[index] - step.statistics.min[index]
        start = self._run.start[index]
        escape *= (np.abs(step.state[index] - start) > _MOVED * span) | (
            np.abs(self._excess(start, index)) > _LEVEL * span
        )
        escape *= is_free[index] & ~self._is_inside(index)
        if self._nodes.largest(escape) <= 0:
            return None
        name = self._run.pde.names[index]
        text = (
            f"Drift brings {name} in from the boundary at {self._nodes.place_of_least(-escape)}, and outweighs "
            f"diffusion over a cell there, so what comes in is unreliable and may grow. Give {name} a value on that "
            "boundary, or use a smaller h."
        )
        return Notice("open_inflow", text, subject=name)

    def _unresolved_waves(self, step: Step, index: int, rates: OwnRates, floor: float) -> Notice | None:
        """Look for oscillations and for lagging waves, where the cell Péclet number is high."""
        nodes = self._nodes
        is_advected = (nodes.dimension * rates.advection > np.abs(rates.diffusion)) & (rates.advection * step.time > 1)
        kind = step.system.problem.upwinded.get(index, Advection.WEAK)
        if not nodes.largest(is_advected):
            return None
        name = self._run.pde.names[index]
        span = step.statistics.max[index] - step.statistics.min[index]
        scale = span * self._negligible.growth_ahead(step)[index]
        oscillation = np.abs(self._oscillation(step.state[index], index)) * is_advected
        # Other species are upwinded as soon as their oscillations count.
        is_centred = kind is Advection.WEAK or (kind is Advection.STRONG and is_driven(self._run.pde, index))
        if is_centred and (height := nodes.largest(oscillation)) > max(_OSCILLATION * scale, floor):
            place = nodes.place_of_least(-oscillation)
            text = (
                f"{name} has wiggles of the mesh's size at t = {step.time:.6g}, at {place}, "
                f"{100 * height / span:.2g} % of its range. Drift outweighs diffusion over a cell there. Use a smaller "
                "h or more diffusion; at a boundary that the flow leaves through, use outflow = true."
            )
            return Notice("mesh_oscillations", text, subject=name)
        remedies = {"this mesh": "h or a higher degree", "these steps": "dt" if self._run.settings.dt else "tolerance"}
        fate = "fall behind, and trail it as wiggles"
        if kind is Advection.ROUGH:
            fate = "are smeared out"
            del remedies["these steps"]  # whose errors are then the sensor's kinks, and build up to nothing
        all_lags = self._lags(step, index, rates, is_advected & self._is_inside(index))
        for (cause, remedy), lags in zip(remedies.items(), all_lags, strict=False):
            if nodes.largest(lags) > max(_DISTORTION * scale, 10 * floor):
                text = (
                    f"{name} has drifted too far for {cause} by t = {step.time:.6g}, at {nodes.place_of_least(-lags)}: "
                    f"its short waves {fate}. Use a smaller {remedy}."
                )
                return Notice("lagging_waves", text, subject=name)
        return None

    def _lags(self, step: Step, index: int, rates: OwnRates, where: np.ndarray) -> np.ndarray:
        """Estimate the errors that mesh and steps build up in moving waves, as decay and diffusion wear them."""
        nodes = self._nodes
        speeds = (step.state[index] - step.previous_state[index]) / step.dt
        if not (fastest := nodes.largest(np.abs(speeds) * where)):
            return np.zeros((2, len(speeds)))
        bending, size = nodes.means((np.array([self._excess(speeds, index), speeds]) * where / fastest) ** 2)
        turn_squared = 2 * nodes.dimension * math.sqrt(bending / size)
        missed_by = step.predictor_error()
        step_error = missed_by.size[index] / (step.order + 1) if missed_by else 0
        shares = [_LAG.get(nodes.degree, 0) * turn_squared**nodes.degree, step_error / step.dt / step.speed()[index]]
        wear = 1 / step.time + np.abs(rates.growth) + np.abs(rates.diffusion) * turn_squared / 2
        return np.outer(shares, np.abs(speeds) * (where & (rates.advection > _FEWEST_CELLS * wear)) / wear)

    def _is_inside(self, index: int) -> np.ndarray:
        return self._rows.is_inside[index] if self._rows else self._run.space.is_inside

    def _oscillation(self, values: np.ndarray, index: int) -> np.ndarray:
        """Filter out the part that alternates from node to node. At the boundary, a slope alone would pass for one."""
        values = self._excess(values, index) / 2 * self._is_inside(index)
        for _ in range(3):
            values = self._excess(values, index) / 2
        return values


def _jumping_potentials(pde: Equations, index: int) -> Iterator[tuple[sympy.Expr, sympy.Expr]]:
    """Find the potentials that may jump and that a species moves along, each with its speed for a slope of 1."""
    u = pde.species[index]
    matrices = pde.transport.values() if pde.edge_terms else ()
    immobile = [v for j, v in enumerate(pde.species) if v != u and all(matrix[j][j] == 0 for matrix in matrices)]
    for term in pde.edge_terms:
        for potential, carried in term.gradients_followed() if term.equation == index else ():
            may_jump = potential.has(*immobile) or has_jumps(potential, POSITION)
            if carried.has(u) and potential not in pde.flows and may_jump:
                yield potential, term.outer * jacobian([carried], [u])[0][0]
