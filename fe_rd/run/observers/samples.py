"""The few nodes at which a run remembers each species' past."""

import numpy as np

from ...patterns.history import SAMPLED_NODES, sampled_nodes
from ...solver.discrete.rows import Rows
from ...solver.discrete.stochastic.noise import noise
from ...solver.space.discretisation import Discretisation


class SharedSample:
    """Nodes that all species have. Ranks do not talk while stepping: each remembers those that it owns."""

    def __init__(self, space: Discretisation) -> None:
        self._comm = space.comm
        own = space.nodes.numbers
        sampled = np.flatnonzero(np.isin(own, sampled_nodes(space.output_nodes)))
        self._sampled = sampled[own[sampled].argsort()]
        numbers = np.concatenate(space.comm.allgather(own[self._sampled]))
        self._order = numbers.argsort()
        self._own_columns = np.searchsorted(np.sort(numbers), own[self._sampled])

    def take(self, state: np.ndarray) -> np.ndarray:
        return state.take(self._sampled, axis=1)

    def of_all_ranks(self, values: np.ndarray) -> np.ndarray:
        """Join what `take` gave, for several times."""
        return (
            values if self._comm.size == 1 else np.concatenate(self._comm.allgather(values), axis=2)[..., self._order]
        )

    def of_this_rank(self, values: np.ndarray) -> np.ndarray:
        return values[:, :, self._own_columns]


class OwnSamples:
    """Nodes in each species' own compartment, which every rank remembers. A small one has some of them twice."""

    def __init__(self, space: Discretisation, rows: Rows) -> None:
        self._comm = comm = space.comm
        keys = np.array([noise(0, row, space.nodes.numbers) for row in range(len(rows.mass))])
        self._places = np.full((rows.species_of.max() + 1, SAMPLED_NODES), -1)
        for species, places in enumerate(self._places):
            own = np.flatnonzero(rows.lives & (rows.species_of == species)[:, None])
            own = own[np.argsort(keys.flat[own])[:SAMPLED_NODES]]
            chosen = np.resize(np.sort(np.concatenate(comm.allgather(keys.flat[own])))[:SAMPLED_NODES], SAMPLED_NODES)
            is_own = np.isin(chosen, keys.flat[own])
            places[is_own] = own[np.searchsorted(keys.flat[own], chosen[is_own])]
        self._is_own = self._places >= 0

    def take(self, state: np.ndarray) -> np.ndarray:
        values = np.zeros(self._places.shape)
        values[self._is_own] = state.flat[self._places[self._is_own]]
        return self._comm.allreduce(values) if self._comm.size > 1 else values

    def of_all_ranks(self, values: np.ndarray) -> np.ndarray:
        return values

    of_this_rank = of_all_ranks
