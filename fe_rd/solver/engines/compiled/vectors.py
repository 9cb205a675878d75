"""Operations on distributed states. With the linear solvers, this is where ranks talk while stepping."""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np
from mpi4py import MPI

from ...jit.native import load_functions, source_from
from ...space.discretisation import Discretisation
from .halo_rows import Rim
from .multigrid.level import MOST_SWEEPS
from .sell import Laplacian, SlicedLaplacian

Pairs = list[tuple[int, int]]
# A weighted sum of states, yet to be formed: the arguments of `combine` in c/algebra.c that follow n.
Combination = tuple[Any, ...]
MOST_SINGLE_ITERATIONS = 20


class Measures(NamedTuple):
    """Of one species, over the whole domain. Mean and deviation are weighted by area."""

    mean: float
    std: float
    min: float
    max: float
    size: float  # the largest magnitude


class Statistics:
    """The `Measures` as arrays by species, and as plain floats in `by_species`.

    The floats are for what every step does: after a kernel has emptied the cache, a call of NumPy takes tens of µs.
    """

    def __init__(self, table: np.ndarray) -> None:
        self.mean, self.std, self.min, self.max, self.size = table[0], table[1], table[2], table[3], table[4]
        self.by_species = list(map(Measures, *table.tolist()))

    @property
    def rms(self) -> np.ndarray:
        return np.hypot(self.mean, self.std)

    @property
    def is_finite(self) -> bool:
        return all(math.isfinite(each.std) for each in self.by_species)

    @property
    def is_nearly_uniform(self) -> bool:
        """A species that is almost absent counts as uniform beside one that is present."""
        largest = max(each.size for each in self.by_species)
        return all(each.max - each.min <= 0.1 * each.size + 1e-4 * largest for each in self.by_species)


class Algebra:
    def __init__(
        self,
        discretisation: Discretisation,
        laplacian: Laplacian,
        species: int,
        pinned: np.ndarray,
        pairs: Pairs | None,
    ) -> None:
        """`pinned` has the places, in a flattened state, of the values that the boundary prescribes.

        With `pairs`, products are with links between those species, and not with the Laplacian.
        """
        self.pinned, self.pairs = pinned, pairs or []
        self.comm, self.nodes, self.species = discretisation.comm, discretisation.nodes, species
        self.weights, self.laplacian = discretisation.weights, laplacian
        self.kernels = load_functions(_source(species, pairs), self.comm)
        self.total_nodes, self.numbers = self.comm.allreduce(self.nodes), discretisation.numbers
        self.sliced = SlicedLaplacian(self.laplacian, is_rearranged=pairs is not None)
        self.rim = Rim(self.sliced, laplacian.halo, species)
        self._measures = np.array(self.comm.allgather(self.weights.sum()))
        self.measure = float(self._measures.sum())
        self.points = discretisation.points
        self.spacing = (self.measure / self.total_nodes) ** (1 / discretisation.mesh.topology.dim)
        self.typical_row_sum = float(self.means(laplacian.row_sums[None])[0])

    def zeros(self) -> np.ndarray:
        return np.zeros((self.species, self.nodes))

    def combine(self, combination: Combination) -> None:
        self.kernels["combine"](0, self.nodes, self.nodes, *combination)

    def add_diffusion(self, matrix: np.ndarray, state: np.ndarray, rate: np.ndarray) -> None:
        """rate += matrix · Δ state"""
        self.kernels["add_diffusion"](
            0, self.nodes, *self.sliced.layout, self.sliced.couplings, matrix, *self._with_rim(state), rate
        )

    def laplacian_of(self, values: np.ndarray) -> np.ndarray:
        """Of a single field."""
        links, out = self.laplacian, np.zeros(self.nodes)
        self.kernels["add_laplacian"](
            len(links.rows), links.rows, links.columns, links.couplings, links.with_halo(values), out
        )
        return out

    def excess(self, values: np.ndarray) -> np.ndarray:
        """How far each node of a single field stands above its neighbours."""
        return -self.laplacian_of(values) / self.laplacian.row_sums

    def shifted_product(
        self,
        couplings: np.ndarray,
        matrix: np.ndarray,
        units: np.ndarray,
        jacobian: np.ndarray,
        x: np.ndarray,
        y: np.ndarray,
    ) -> None:
        """y = x - matrix · Δx - (units ∘ jacobian) x, and y = x where it is pinned."""
        self.kernels["shifted_product"](*self.sliced.layout, couplings, matrix, units, jacobian, *self._with_rim(x), y)
        y[self.pinned] = x[self.pinned]

    def statistics(self, state: np.ndarray) -> Statistics:
        """The deviation keeps its digits however small it is beside the mean."""
        return self.measured("measure", 1, self.weights, state)[0][0]

    def measured(self, kernel: str, count: int, *arguments: Any) -> tuple[list[Statistics], float]:
        """The statistics of the `count` states that a kernel measures, and the largest number that it adds."""
        parts = np.zeros((self.comm.size, count * self.species * 5 + 1))
        self.kernels[kernel](self.nodes, *arguments, parts[self.comm.rank])
        if self.comm.size > 1:
            self.comm.Allgather(MPI.IN_PLACE, [parts, MPI.DOUBLE])
        results = np.empty((count, 5, self.species))
        largest = self.kernels["join_measures"](self.comm.size, count, self._measures, parts, results)
        return [Statistics(results[index]) for index in range(count)], largest

    def means(self, values: np.ndarray) -> np.ndarray:
        """The means over the last axis."""
        means = values @ self.weights / self.measure
        self.comm.Allreduce(MPI.IN_PLACE, means)
        return means

    def norm_of(self, level: float) -> float:
        """The Euclidean norm of a state whose values are all `level`."""
        return level * math.sqrt(self.total_nodes * self.species)

    def _with_rim(self, state: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A product's operand, as c/diffusion.c reads it."""
        state, rim = np.ascontiguousarray(state, dtype=float), self.rim
        copied = (len(rim.copied), rim.copied)
        self.kernels["fill_rim"](*self.sliced.layout[:2], *copied, rim.exchange.address, state, rim.padded)
        return state, rim.marks, rim.padded


def _source(species: int, pairs: Pairs | None) -> str:
    """c/diffusion.c explains the sums."""
    entries = list(itertools.product(range(species), repeat=2))
    species_of = range(species) if pairs is None else [j for _, j in pairs]
    sum_of = [j if pairs is None else pairs.index((i, j)) if (i, j) in pairs else -1 for i, j in entries]
    return source_from(
        *("species.h", "vectors.h", "algebra.c", "halo.c", "diffusion.c", "one_pass.c", "multigrid.c", "gmres.c"),
        most_sweeps=MOST_SWEEPS,
        most_iterations=MOST_SINGLE_ITERATIONS,
        species=species,
        sums=len(species_of),
        couplings=len(pairs) if pairs else 1,
        species_of=", ".join(map(str, [*species_of, 0])),
        sum_of=", ".join(map(str, sum_of)),
    )
