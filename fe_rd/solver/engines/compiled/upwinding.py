"""Discrete upwinding, where a sensor finds a rough extremum: algebraic flux correction (Kuzmin and Turek 2002).

With k_ab the derivative of a species' rate at the node a by its value at b, each edge gets the viscosity

    ν_ab = max(0, -α_a k_ab, -α_b k_ba m_b / m_a),        rate_a += Σ_b ν_ab (u_b - u_a)

It keeps the total, and where the sensor α_a is 1 no neighbour can drive u_a further away. `sensor.py` has α.
"""

from dataclasses import dataclass

import numpy as np
import sympy

from ....expressions.calculus import gradient
from ....problem.terms.edge_term import EdgeTerm, Ends, Stencil
from ....problem.terms.nodal import Action
from ...discrete.jacobian import EdgeBlocks
from ...discrete.problem import DiscreteProblem
from ...discrete.safeguards.advection import Advection
from .edge_code import EdgeCode, larger, magnitude, smaller
from .pointwise import Statement
from .sensor import ROWS, SENSOR, SENSOR_CHANGE, Sensor, sensor_weights
from .templates import source_from
from .transport import ConstantTransport, EdgeTransport
from .vectors import CompiledVectors

# Diffusion's own negative weights are made up for too, fully once advection outweighs them by 1 + 2 / (this - 1).
_ONSET = 4


class UpwindedCode(EdgeCode):
    """The edge code with a viscosity for each species that has a sensor. The sensors' rows follow the fields."""

    def __init__(self, problem: DiscreteProblem) -> None:
        self.upwinded = upwinded = sorted(problem.upwinded)
        self._sensors = {i: Ends(*sympy.symbols(f"sensor_a{i} sensor_b{i}")) for i in upwinded}
        self._changes = {i: Ends(*sympy.symbols(f"change_a{i} change_b{i}")) for i in upwinded}
        self._sensor_effects: list[Statement] = []
        super().__init__(problem)

    @property
    def row_count(self) -> int:
        return len(self.fields) + ROWS * len(self.upwinded)

    def first_row(self, species: int) -> int:
        """Return the row at which a species' sensor begins."""
        return len(self.fields) + ROWS * self.upwinded.index(species)

    def source(self) -> str:
        return super().source() + source_from("sensor.c")

    def _sums(self) -> dict[str, list[Statement]]:
        return super()._sums() | {"add_sensor_effect": self._sensor_effects}

    def _rows(self) -> dict[Ends, int]:
        sensors = {ends: self.first_row(i) + SENSOR for i, ends in self._sensors.items()}
        changes = {ends: self.first_row(i) + SENSOR_CHANGE for i, ends in self._changes.items()}
        return super()._rows() | sensors | changes

    def _add_equation(self, i: int, pieces: list[tuple[Stencil, EdgeTerm]]) -> None:
        super()._add_equation(i, pieces)
        if i not in self.upwinded:
            return
        sensor = self._sensors[i]
        change = self._changes[i]
        own = self._ends(self._species[i])
        deficit = self._deficit(i, pieces)
        share = larger(sensor.here * deficit, sensor.there * self._from_the_other_end(deficit)) * own.change
        self._rates.append((f"total[{i}] += {{}};", share))
        self._with_jacobian.append(self._rates[-1])
        parts = [field for field, ends in self.fields.items() if share.has(*ends)]
        for j, u in enumerate(self._species):
            # The linear solvers are laid out for the pairs that the model itself couples.
            if (i, j) in self.pairs:
                here, there = self._derivatives(share, parts, u)
                if there != 0:
                    self._with_jacobian.append((f"ADD_TO_EDGE({self.pairs.index((i, j))}, {{}});", there))
                if here + there != 0:
                    self._with_jacobian.append((f"block[{i * len(self._species) + j}] += {{}};", here + there))
        by_here, by_there = gradient(share, tuple(sensor))
        self._sensor_effects.append((f"total[{i}] += {{}};", by_here * change.here + by_there * change.there))

    def _deficit(self, i: int, pieces: list[tuple[Stencil, EdgeTerm]]) -> sympy.Expr:
        """Return how far k_ab lies below zero. It is 0 on an edge along which diffusion outweighs advection."""
        advection, diffusion = self._own_weights(i, pieces)
        # A nonlinear flux may move at the speed of either end.
        speeds = [ends for field, ends in self.fields.items() if field.has(self._species[i]) and field in self._slopes]
        advection = smaller(advection, advection.xreplace({there: here for here, there in speeds}))
        return larger(smaller(-advection - diffusion, _ONSET * (magnitude(advection) - magnitude(diffusion))), 0)

    def _from_the_other_end(self, expression: sympy.Expr) -> sympy.Expr:
        """Turn the edge round. Times the lumped mass, a stencil is symmetric, or antisymmetric if of first order."""
        turned = {weight: -weight for stencil, weight in self._weights.items() if len(stencil.axes) == 1}
        for here, there in self.fields.values():
            turned |= {here: there, there: here}
        return expression.xreplace(turned)


class UpwindedTransport(EdgeTransport):
    """While its sensors only watch, it leaves the work to the centred transport."""

    def __init__(self, vectors: CompiledVectors, code: UpwindedCode, problem: DiscreteProblem) -> None:
        super().__init__(vectors, code)
        self._centred = EdgeTransport(vectors, EdgeCode(problem))
        weights = vectors.sliced.arranged(sensor_weights(problem))
        rows = {i: self._fields[code.first_row(i) :][:ROWS] for i in code.upwinded}
        self._sensors = {i: Sensor(vectors, self._kernels, weights, own) for i, own in rows.items()}

    def bind(self, problem: DiscreteProblem) -> None:
        super().bind(problem)
        self._centred.bind(problem)
        for i, sensor in self._sensors.items():
            sensor.bind(problem, i)
        self.is_upwinding = not all(sensor.only_watches for sensor in self._sensors.values())

    def add(self, time: float, state: np.ndarray, rate: np.ndarray) -> None:
        add = super().add if self.is_upwinding else self._centred.add
        add(time, state, rate)

    def linearise(self, time: float, state: np.ndarray, rate: np.ndarray, local: np.ndarray) -> EdgeBlocks:
        linearise = super().linearise if self.is_upwinding else self._centred.linearise
        return linearise(time, state, rate, local)

    def actions(self, time: float) -> list[Action]:
        active = {i: sensor for i, sensor in self._sensors.items() if sensor.is_on and self.is_upwinding}
        return [_SensorEffect(self, active, self._inputs.scalars_at(time))] if active else []

    def advection(self, time: float, state: np.ndarray, dt: float) -> list[Advection]:
        rates = self._excess_rates(time, state)
        kinds = [Advection.STRONG if rate > 0 else Advection.WEAK for rate in rates]
        for i, sensor in self._sensors.items():
            kinds[i] = sensor.judged(state[i], courant=dt * rates[i])
        return kinds

    def sensor_effect(self, scalars: np.ndarray) -> np.ndarray:
        """Return what the sensors' changes do to the rate."""
        effect = self._vectors.zeros()
        self._kernels["add_sensor_effect"](*self._vectors.sliced.layout, self._weights, scalars, self._fields, effect)
        return effect

    def _operands(self, time: float, state: np.ndarray) -> tuple[object, ...]:
        statistics = self._vectors.statistics(state)
        for i, sensor in self._sensors.items():
            sensor.look_at(state[i], statistics.by_species[i])
        return super()._operands(time, state)


@dataclass(frozen=True, eq=False)
class _SensorEffect:
    """The Jacobian's part from the sensors, which reaches three edges far. Long steps are unstable without it."""

    transport: UpwindedTransport
    sensors: dict[int, Sensor]
    scalars: np.ndarray

    def applied(self, x: np.ndarray) -> np.ndarray:
        for i, sensor in self.sensors.items():
            sensor.respond_to(x[i])
        return self.transport.sensor_effect(self.scalars)

    def on_uniform(self) -> np.ndarray:
        return np.zeros((1, 1, 1))


def edge_code(problem: DiscreteProblem) -> EdgeCode:
    """Write the code for a problem's terms on the edges, with any upwinding that it asks for."""
    return (UpwindedCode if problem.upwinded else EdgeCode)(problem)


def transport_for(
    problem: DiscreteProblem, vectors: CompiledVectors, code: EdgeCode | None
) -> ConstantTransport | EdgeTransport:
    """Compile that code. Without any, only constant diffusion is applied."""
    if isinstance(code, UpwindedCode):
        return UpwindedTransport(vectors, code, problem)
    return EdgeTransport(vectors, code) if code else ConstantTransport(vectors, problem)
