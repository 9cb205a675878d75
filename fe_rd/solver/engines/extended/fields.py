"""Working out the auxiliary fields of a state: inner expressions by the engine, delays and kernels on the nodes."""

from collections.abc import Callable, Set
from dataclasses import dataclass

import numpy as np
import sympy

from ....errors import InputError
from ....expressions.calculus import gradient
from ....expressions.numeric import Values, evaluate
from ....problem.terms.convolution import Convolution
from ...discrete.non_local.convolution import Lattice, LatticeConvolution, spacing_for
from ...discrete.non_local.past import Past
from ...discrete.problem import DiscreteProblem
from ...discrete.safeguards.guards import with_guarded_powers
from ...discrete.stochastic.noise import noise
from ..system import EngineSystem

_SAMPLE = 4000


@dataclass(frozen=True, eq=False)
class KernelAction:
    """The part  x → factor · K ∗ (Σ_j slopes_j x_j)  of a Jacobian's row."""

    row: int
    convolution: Callable[[np.ndarray], np.ndarray]
    slopes: dict[int, np.ndarray]
    factor: float
    shape: tuple[int, ...]

    def applied(self, x: np.ndarray) -> np.ndarray:
        out = np.zeros(self.shape)
        integrand = sum((slope * x[j] for j, slope in self.slopes.items()), start=out[0])
        out[self.row] = self.factor * self.convolution(integrand)
        return out

    def on_uniform(self) -> np.ndarray:
        blocks = np.zeros((self.shape[0], *self.shape))
        for j, slope in self.slopes.items():
            blocks[self.row, j] = self.factor * self.convolution(np.broadcast_to(slope, self.shape[1:]))
        return blocks


class AuxiliaryFields:
    """A whole state has a row for each species, and then one for each field. Call `bind` first."""

    def __init__(self) -> None:
        self.past: Past | None = None
        self._lattices: dict[float, Lattice] = {}  # by their least spacing
        self._known: dict[object, LatticeConvolution] = {}

    def bind(self, problem: DiscreteProblem, engine: EngineSystem) -> None:
        """Take a problem, whose expanded form the engine has. This is collective."""
        pde = problem.pde
        self._engine = engine
        self._constants = engine.problem.constants
        self._count = len(pde.species)
        nodes = problem.nodes
        # Some nodes all over the domain, the same on any number of ranks.
        self.sample = np.flatnonzero(np.abs(noise(0, 0, nodes.numbers)) * nodes.total < _SAMPLE)
        self.sample_size = nodes.comm.allreduce(len(self.sample))
        self._rows = rows = dict(enumerate(pde.auxiliaries, start=self._count))
        levels: dict[sympy.Symbol, int] = {}
        for each in pde.auxiliaries:
            used = (symbol for part in each.parts for symbol in part.free_symbols)
            levels[each.symbol] = 1 + max((levels.get(symbol, 0) for symbol in used), default=0)
        # Those of one level need only those of earlier ones.
        self._levels = [[row for row in rows if levels[rows[row].symbol] == k] for k in sorted(set(levels.values()))]
        self.delays = {
            row: (pde.species.index(lag.species), float(lag.at(pde.constants)))
            for row, each in rows.items()
            if (lag := each.lag)
        }
        self._bind_past()
        kernels = {row: convolution for row, each in rows.items() if (convolution := each.on_lattice())}
        self._integrands = {row: with_guarded_powers(each.integrand, pde) for row, each in kernels.items()}
        known = self._known
        self._known = {}
        self.convolutions = {row: self._convolution(each, problem, known) for row, each in kernels.items()}
        # The derivative of each delayed field by its species, in the last state that was extended.
        self.delay_slopes: dict[int, float] = {}

    def extended(self, time: float, state: np.ndarray, needed: Set[sympy.Symbol] | None = None) -> np.ndarray:
        """Return the whole state. Fields that are not among the `needed` get their integrand, or 0."""
        if not self._rows:
            return state
        whole = np.empty((self._count + len(self._rows), state.shape[1]))
        whole[: self._count] = state
        whole[self._count :] = 0
        self.delay_slopes = {}
        delayed: dict[float, tuple[np.ndarray, float]] = {}
        for level in self._levels:
            inner = []
            for row in level:
                is_needed = needed is None or self._rows[row].symbol in needed
                if row in self.delays and not is_needed:
                    whole[row] = state[self.delays[row][0]]
                elif row in self.delays:
                    assert self.past
                    species, delay = self.delays[row]
                    fields, self.delay_slopes[row] = delayed[delay] = delayed.get(delay) or self.past.delayed(
                        time, delay, state
                    )
                    whole[row] = fields[self.past.species.index(species)]
                elif row in self.convolutions:
                    whole[row] = evaluate(self._integrands[row], self.values(time, whole))
                    if is_needed:
                        whole[row] = self.convolutions[row](whole[row])
                else:
                    inner.append(row)
            if inner:  # their residuals at 0 are their values
                whole[inner] = self._engine.rate(time, whole)[inner]
        return whole

    def values(self, time: float, whole: np.ndarray) -> Values:
        """Return the values with which an expression is evaluated at every node."""
        return {**self._engine.problem.values(time, whole), **self._constants}

    def integrand_slopes(self, row: int, time: float, whole: np.ndarray) -> dict[int, np.ndarray]:
        """Differentiate a convolution's integrand by each row that it holds. A constant has no axis."""
        slopes = gradient(self._integrands[row], self._engine.problem.pde.species)
        held = [j for j, slope in enumerate(slopes) if slope != 0]
        values = self.values(time, whole)
        return {j: np.asarray(np.nan_to_num(evaluate(slopes[j], values), posinf=0, neginf=0)) for j in held}

    def _bind_past(self) -> None:
        species = sorted({species for species, _ in self.delays.values()})
        past = self.past or Past(species)
        delays = sorted({delay for _, delay in self.delays.values()})
        is_lost = species != past.species or (past.times and past.times[-1] - delays[-1] < past.earliest)
        if is_lost:
            raise InputError(
                "the run has kept only as much of its past as its delays needed, so they cannot grow that much. "
                "Lengthen a delay by little at a time, or start a new Simulation."
            )
        past.delays = delays
        self.past = past if species else None

    def _convolution(
        self, auxiliary: Convolution, problem: DiscreteProblem, known: dict[object, LatticeConvolution]
    ) -> LatticeConvolution:
        kernel = auxiliary.kernel
        key = (kernel, auxiliary.is_average, *(float(self._constants[each]) for each in kernel.parameters))
        found = self._known.get(key) or known.get(key)
        if not found:
            auxiliary.check(self._constants)
            spacing = spacing_for(kernel, self._constants)
            if spacing not in self._lattices:
                self._lattices[spacing] = Lattice(problem.nodes, problem.bounds, problem.periodic_axes, spacing)
            found = LatticeConvolution(self._lattices[spacing], kernel, self._constants, auxiliary.is_average)
        self._known[key] = found
        return found
