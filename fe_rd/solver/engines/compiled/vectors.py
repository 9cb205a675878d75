"""Operations on distributed states. With the linear solvers, this is where ranks talk while stepping."""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from mpi4py import MPI

from ...discrete.jacobian import Pairs
from ...discrete.problem import DiscreteProblem
from ...discrete.statistics import Statistics
from ...discrete.stochastic.noise import noise
from ...discrete.system import Combination, Corrected
from ...jit.native import load_functions
from .halo_rows import HaloRows
from .sell import SlicedEdges
from .templates import source_from

# These fix the sizes of arrays in c/multigrid.c and c/gmres.c.
MOST_SWEEPS = 41
MOST_SINGLE_ITERATIONS = 20
_POWER_ITERATIONS = 20


class CompiledVectors:
    """The engine's `Vectors`, with its products.

    With `pairs`, products are with edge blocks between those species, and not with the Laplacian.
    """

    def __init__(self, problem: DiscreteProblem, dirichlet_places: np.ndarray, pairs: Pairs | None) -> None:
        self.nodes = problem.nodes
        self.edges = problem.edges
        self.species = len(problem.pde.species)
        self.dirichlet_places = dirichlet_places
        self.pairs = pairs or []
        self.row_mass = problem.rows.mass if problem.rows else None
        # Marks the species whose Laplacian is needed.
        self.diffuses = [any(entry != 0 for entry in column) for column in zip(*problem.pde.diffusion, strict=True)]
        self.layout = _layout(self.diffuses, pairs)
        self.kernels = self.compiled("fused_pass.c", "multigrid.c", "subdomain.c", "gmres.c")
        self.sliced = SlicedEdges(self.edges, is_rearranged=pairs is not None)
        self.halo_rows = HaloRows(self.sliced, self.edges.halo, self.species)
        self.typical_row_sum = float(self.nodes.means(self.edges.row_sums[None])[0])

    def compiled(self, *templates: str) -> dict[str, Callable[..., Any]]:
        """Load kernels that build on the basic ones, and those too."""
        basic = ("species.h", "vectors.h", "algebra.c", "halo.c", "diffusion.c")
        return load_functions(source_from(*basic, *templates, **self.layout), self.nodes.comm)

    def zeros(self) -> np.ndarray:
        return np.zeros((self.species, self.nodes.count))

    def combine(self, combination: Combination, *outs: np.ndarray) -> None:
        count = self.nodes.count
        self.kernels["combine"](0, count, count, *combination_arguments(combination), outs[0], outs[-1])

    def statistics(self, state: np.ndarray) -> Statistics:
        return self.measured(self.kernels["measure"], 1, self.nodes.mass, state)[0][0]

    def measure_combinations(self, combination: Combination) -> list[Statistics]:
        arguments = (*combination_arguments(combination), self.nodes.mass)
        return self.measured(self.kernels["measure_combinations"], len(combination.weights), *arguments)[0]

    def correct(
        self,
        state: np.ndarray,
        factor: float,
        change: np.ndarray,
        previous: np.ndarray,
        share: float,
        floors: np.ndarray,
    ) -> Corrected:
        arguments = (self.nodes.mass, change, previous, state, factor, share, floors)
        (of_change, of_state), worst = self.measured(self.kernels["measure_step"], 2, *arguments)
        return Corrected(of_change, of_state, worst)

    def laplacian(self, field: np.ndarray, row: int | None = None) -> np.ndarray:
        return self._summed(self.edges.weights, field)

    def excess(self, field: np.ndarray, row: int | None = None) -> np.ndarray:
        return -self.laplacian(field) / self.edges.row_sums

    def typical_diffusion(self, sums: np.ndarray) -> np.ndarray:
        """Return the diffusivity that each pair's sums of weights amount to, on average."""
        return self.nodes.means(sums) / self.typical_row_sum

    def _summed(self, weights: np.ndarray, field: np.ndarray) -> np.ndarray:
        edges = self.edges
        out = np.zeros(self.nodes.count)
        self.kernels["add_laplacian"](len(edges.rows), edges.rows, edges.columns, weights, edges.with_halo(field), out)
        return out

    def largest_eigenvalue(self, factors: np.ndarray) -> float:
        """Estimate that of the Laplacian with its rows times positive factors, from below, by power iteration."""
        diagonal = self.edges.row_sums * factors
        mode = noise(0, 0, self.nodes.numbers) * (diagonal / self.nodes.largest(diagonal)) ** 2
        weights = self.nodes.mass / factors
        for _ in range(_POWER_ITERATIONS):
            mode /= math.sqrt(self.nodes.comm.allreduce(weights @ mode**2))
            mode = self.laplacian(mode) * factors
        return math.sqrt(self.nodes.comm.allreduce(weights @ mode**2))

    def add_diffusion(self, matrix: np.ndarray, state: np.ndarray, rate: np.ndarray) -> None:
        """Add matrix · Δ state to the rate."""
        self.kernels["add_diffusion"](
            0, self.nodes.count, *self.sliced.layout, self.sliced.weights, matrix, *self._operand(state), rate
        )

    def shifted_product(
        self,
        weights: np.ndarray,
        matrix: np.ndarray,
        units: np.ndarray,
        blocks: np.ndarray,
        x: np.ndarray,
        y: np.ndarray,
    ) -> None:
        """Set  y = x - matrix · Δx - (units ∘ blocks) x,  and y = x at the Dirichlet values. Both are flat."""
        self.kernels["shifted_product"](*self.sliced.layout, weights, matrix, units, blocks, *self._operand(x), y)
        y[self.dirichlet_places] = x[self.dirichlet_places]

    def measured(self, kernel: Callable[..., Any], count: int, *arguments: Any) -> tuple[list[Statistics], float]:
        """Run a kernel that measures `count` states. Return their statistics, and the largest number that it adds."""
        comm = self.nodes.comm
        parts = np.zeros((comm.size, count * self.species * 5 + 1))
        kernel(self.nodes.count, *arguments, parts[comm.rank])
        if comm.size > 1:
            comm.Allgather(MPI.IN_PLACE, [parts, MPI.DOUBLE])
        results = np.empty((count, 5, self.species))
        largest = self.kernels["join_measures"](comm.size, count, self.nodes.measure_by_rank, parts, results)
        return [Statistics(results[index]) for index in range(count)], largest

    def _operand(self, state: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Prepare a state as c/diffusion.c reads it."""
        state = np.ascontiguousarray(state, dtype=float)
        rows = self.halo_rows
        self.kernels["fill_halo_rows"](
            *self.sliced.layout[:2], len(rows.copied), rows.copied, rows.exchange.address, state, rows.padded
        )
        return state, rows.marks, rows.padded


def combination_arguments(combination: Combination) -> tuple[Any, ...]:
    """List a combination as the kernels take it."""
    weights, slots, states, base = combination
    return len(weights), len(slots), slots, weights, states, base


def _layout(diffuses: list[bool], pairs: Pairs | None) -> dict[str, object]:
    """Give the templates their sizes. c/diffusion.c explains the sums."""
    entries = list(itertools.product(range(len(diffuses)), repeat=2))
    if pairs is None:
        species_of = np.flatnonzero(diffuses).tolist()
        sum_of = [species_of.index(j) if diffuses[j] else -1 for _, j in entries]
    else:
        species_of = [j for _, j in pairs]
        sum_of = [pairs.index(entry) if entry in pairs else -1 for entry in entries]
    return {
        "most_sweeps": MOST_SWEEPS,
        "most_iterations": MOST_SINGLE_ITERATIONS,
        "species": len(diffuses),
        "is_laplacian": int(pairs is None),
        "sums": len(species_of),
        "edge_weights": len(pairs) if pairs else 1,
        "species_of": ", ".join(map(str, [*species_of, 0])),
        "sum_of": ", ".join(map(str, sum_of)),
    }
