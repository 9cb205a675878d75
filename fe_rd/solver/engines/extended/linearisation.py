"""The Jacobian of the species and their auxiliary fields together, and a step's solve with it.

Each field s = S(u) has the row  δs - S'(u) δu = 0,  so the block system is Newton's for the species alone.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....problem.terms.nodal import Action
from ....timing import timed
from ...discrete.jacobian import EdgeBlocks, Jacobian, OwnRates, Sparsity
from ...discrete.statistics import Statistics
from ...discrete.system import Accuracy
from ..linear_solvers import LinearSystem
from ..linearisation import EngineLinearisation, restore_totals
from ..system import EngineSystem
from .fields import AuxiliaryFields, KernelAction
from .frozen import frozen_jacobian

# Of the shift: the rate at which a kernel acts, below which BDF of any order is stable without its Jacobian.
_SLOW_KERNEL = 0.15


def with_blocks(jacobian: Jacobian, added: np.ndarray, actions: Sequence[Action] = ()) -> Jacobian:
    """Add local blocks and actions. The engine's own arrays stay as they are."""
    transport = jacobian.transport
    if isinstance(transport, EdgeBlocks):
        transport = replace(transport, blocks=transport.blocks + added)
    local = added if jacobian.local is None else jacobian.local + added
    return Jacobian(transport, local, [*jacobian.actions, *actions], jacobian.dirichlet_slopes)


@dataclass(frozen=True, eq=False)
class SpeciesTransport:
    """What observers see of the transport: the species' part, with the auxiliary fields held fixed."""

    whole: Jacobian
    count: int

    @functools.cached_property
    def diffusion(self) -> np.ndarray:
        return self.whole.transport.diffusion[: self.count, : self.count]

    def entries(self, sparsity: Sparsity) -> tuple[np.ndarray, np.ndarray]:
        raise NotImplementedError("only the whole Jacobian is a matrix")

    def node_blocks(self, local: np.ndarray | None) -> np.ndarray | None:
        blocks = self.whole.blocks
        return None if blocks is None else blocks[: self.count, : self.count]

    def own_rates(self) -> dict[int, OwnRates]:
        return {index: rates for index, rates in self.whole.transport.own_rates().items() if index < self.count}

    def repeats(self, other: object) -> bool:
        return False


@dataclass(eq=False)
class WholeJacobian:
    """The `Whole` of a Jacobian. `frozen` is the engine's, in which delays and kernels have empty rows."""

    engine: EngineSystem
    fields: AuxiliaryFields
    time: float
    state: np.ndarray
    frozen: Jacobian
    delay_slopes: dict[int, float]
    # The rows of the convolutions that the terms in question hold.
    kernels: Sequence[int]

    @property
    def sparsity(self) -> Sparsity:
        return self.engine.sparsity

    def at(self, shift: float, with_kernels: bool = True) -> Jacobian:
        """Fill the rows of delays and kernels, which have the shift on their diagonal."""
        jacobian = self.frozen
        shape = self.state.shape
        if any(self.delay_slopes.values()):
            added = np.zeros((shape[0], shape[0], 1))
            for row, slope in self.delay_slopes.items():
                added[row, self.fields.delays[row][0]] = shift * slope
            jacobian = with_blocks(jacobian, np.repeat(added, shape[1], axis=2))
        if not (with_kernels and self.kernels):
            return jacobian
        actions = [
            KernelAction(row, self.fields.convolutions[row], self._slopes[row], shift, shape) for row in self.kernels
        ]
        jacobian = with_blocks(jacobian, np.zeros((shape[0], *shape))) if jacobian.local is None else jacobian
        return replace(jacobian, actions=[*jacobian.actions, *actions])

    def scales(self, own: np.ndarray) -> np.ndarray:
        """Extend the species' scales by what each field changes by when they do."""
        scales = np.append(own, np.zeros(len(self.state) - len(own)))
        highest = self.engine.problem.wave_range()[1]
        for row in range(len(own), len(scales)):
            if row in self.fields.delays:
                scales[row] = own[self.fields.delays[row][0]]
            elif row in self.kernels:
                scales[row] = sum(size * scales[j] for j, size in self._slope_sizes[row].items())
            elif row not in self.fields.convolutions:
                scales[row] = self.rates_at(highest)[row] @ scales
            scales[row] = scales[row] or own.min()
        return scales

    def rates_at(self, k2: float) -> np.ndarray:
        """Estimate how strongly a wave in each row acts on each other row."""
        return self._local_sizes + k2 * np.abs(self.frozen.transport.diffusion)

    @functools.cached_property
    def own_rates(self) -> np.ndarray:
        """How strongly the longest wave in each row acts on that row itself."""
        rates = self.rates_at(self.engine.problem.wave_range()[0])
        return np.where(rates.diagonal() > 0, rates.diagonal(), 1.0)

    @property
    def kernel_rate(self) -> float:
        """Estimate the fastest rate at which a species acts on itself through a kernel."""
        count = len(self.state)
        loop = np.zeros((count, count))
        for row in self.kernels:
            if any(j >= count - len(self.engine.problem.pde.absorbed) for j in self._slopes[row]):
                return math.inf
            effects = self.rates_at(self.fields.convolutions[row].width ** -2)[:, row]
            if effects[self.engine.problem.pde.mass == 0].any():
                return math.inf
            for j, size in self._slope_sizes[row].items():
                loop[:, j] += effects * size
        return float(np.abs(np.linalg.eigvals(np.nan_to_num(loop))).max())

    @functools.cached_property
    def _local_sizes(self) -> np.ndarray:
        blocks = self.frozen.blocks
        if blocks is None:
            return np.zeros((len(self.state),) * 2)
        # A sample serves, and saves a pass through all blocks.
        nodes = self.engine.problem.nodes
        sums = np.abs(blocks.take(self.fields.sample, axis=2)).sum(axis=2)
        return np.nan_to_num(nodes.comm.allreduce(sums) / self.fields.sample_size, posinf=0)

    @functools.cached_property
    def _slopes(self) -> dict[int, dict[int, np.ndarray]]:
        return {row: self.fields.integrand_slopes(row, self.time, self.state) for row in self.kernels}

    @functools.cached_property
    def _slope_sizes(self) -> dict[int, dict[int, float]]:
        largest = self.engine.problem.nodes.largest
        return {row: {j: largest(np.abs(each)) for j, each in slopes.items()} for row, slopes in self._slopes.items()}


@dataclass(eq=False)
class ExtendedLinearisation(EngineLinearisation):
    """`whole_rate` has the rows of the auxiliary fields too, which are 0."""

    whole_rate: np.ndarray | None = None
    # Whether an iteration makes up for what the Jacobian leaves out, as in an adaptive step.
    is_corrected: bool = True
    # The system that solves for the species alone, if there is one.
    frozen: EngineSystem | None = None

    def solve(self, shift: float, accuracy: Accuracy, near: Statistics) -> np.ndarray:
        whole = self.jacobian.whole
        assert isinstance(whole, WholeJacobian) and self.whole_rate is not None
        count = len(self.state)
        with_kernels = bool(whole.kernels) and (not self.is_corrected or whole.kernel_rate > _SLOW_KERNEL * shift)
        if self.frozen and not (with_kernels or any(whole.delay_slopes.values())):
            jacobian = frozen_jacobian(whole.frozen, self.frozen)
            alone = EngineLinearisation(self.frozen, self.time, self.state, self.whole_rate[:count], jacobian)
            return alone.solve(shift, accuracy, near)
        jacobian = whole.at(shift, with_kernels)
        scales = whole.scales(accuracy.scales)
        if whole.engine.problem.pde.constrained:
            return self._solve_with_constraints(whole, jacobian, shift, scales, accuracy)[:count]
        # The fields count as uniform, so that a uniform change of them is split off with that of their species.
        uniform = np.outer([1, 0, 1, 1, 1], 1e16 * scales[count:])
        table = np.hstack([[near.mean, near.std, near.min, near.max, near.size], uniform])
        inner = EngineLinearisation(whole.engine, self.time, whole.state, self.whole_rate, jacobian)
        return inner.solve(shift, replace(accuracy, scales=scales), Statistics(table))[:count]

    @timed("linear solves")
    def _solve_with_constraints(
        self, whole: WholeJacobian, jacobian: Jacobian, shift: float, scales: np.ndarray, accuracy: Accuracy
    ) -> np.ndarray:
        """The residual of a row without mass is its error times its own rate, and not times the shift."""
        engine = whole.engine
        nodes = engine.problem.nodes
        rhs = self.whole_rate
        assert rhs is not None
        rhs.flat[engine.dirichlet.places] = 0
        given = engine.vectors.statistics(rhs)
        if not given.is_finite:
            raise FloatingPointError
        mass = engine.problem.pde.mass
        units = scales * np.where(mass > 0, 1, whole.own_rates / shift)
        # The error in a field counts by what it does to the rates of the species.
        effects = whole.rates_at(engine.problem.wave_range()[1])
        for row in reversed(range(len(self.state), len(mass))):
            is_affected = (effects[:, row] > 0) & (np.arange(len(mass)) != row)
            if not mass[row] and is_affected.any():
                units[row] = np.min(units[is_affected] / effects[is_affected, row])
        residual = math.hypot(*(given.rms / units))
        if not residual:
            return np.zeros_like(rhs)
        target = min(accuracy.relative * residual, accuracy.absolute * shift * math.sqrt(len(self.state)))
        norm = max(target, 1e-13 * residual) * math.sqrt(nodes.total)
        change = engine.solvers.solve(LinearSystem(shift, jacobian, rhs, units, norm, accuracy))
        if len(engine.totals):
            restore_totals(engine.problem, engine.totals, change, given.mean / shift)
        return change
