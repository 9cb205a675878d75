"""Coarser levels for rows that each have a mass and edge weights of their own, as compartments do."""

import numpy as np

from ....discrete.jacobian import EdgeBlocks, Pairs
from .coarsening import Graph
from .level import Level


class RowLevels:
    """It adds up each pair's weights over the edges that become one, level by level."""

    def __init__(self, mass: np.ndarray, pairs: Pairs) -> None:
        self._mass = mass
        self._pairs = pairs
        self._rows = [row for row, _ in pairs]
        # For each coarser level: the edge that each finer one becomes, and each pair's factor on that one's weight.
        self._steps: list[tuple[Graph, np.ndarray, np.ndarray]] = []
        self._units = np.ones(len(pairs))
        self.age = np.inf  # the solves since the weights were taken

    def add(self, fine: Graph, coarse: Graph, parents: np.ndarray) -> np.ndarray:
        """Take up one more level. Return each row's share of each finer node in its parent."""
        mass = np.array([np.bincount(parents, own, len(coarse.mass)) for own in self._mass], dtype=float)
        shares = np.divide(self._mass, mass[:, parents], out=np.zeros(self._mass.shape), where=self._mass > 0)
        numbers = coarse.edges.global_numbers()
        total = np.int64(numbers.max(initial=0) + 1)
        keys = coarse.edges.rows * total + numbers[coarse.edges.columns]
        ends = fine.edges.with_halo(numbers[parents])[fine.edges.columns]
        order = np.argsort(keys)
        places = np.append(order, 0)[np.searchsorted(keys, parents[fine.edges.rows] * total + ends, sorter=order)]
        places[ends == numbers[parents][fine.edges.rows]] = len(keys)
        self._steps.append((coarse, places, coarse.softening * shares[self._rows][:, fine.edges.rows]))
        self._mass = mass
        self.age = np.inf
        return shares

    def take(self, transport: EdgeBlocks, levels: list[Level], unit: float) -> None:
        """Give the coarser levels a Jacobian's weights, in units of a typical diffusivity times `unit`."""
        largest = np.abs(transport.diffusion).max(axis=1)[self._rows] * unit
        self._units = np.where(largest > 0, largest, 1)
        weights = transport.by_edge(transport.values) / self._units[:, None]
        for level, (graph, places, factors) in zip(levels, self._steps, strict=True):
            edges = graph.edges
            weights = np.array([np.bincount(places, each, len(edges.rows) + 1)[:-1] for each in weights * factors])
            sums = np.array([np.bincount(edges.rows, each, len(graph.mass)) for each in weights])
            level.take(level.sliced.arranged(weights), sums, 1)
        self.age = 0

    def factors(self, units: np.ndarray) -> np.ndarray:
        """Return the matrix that multiplies those weights."""
        factors = np.zeros(units.shape)
        factors[*np.transpose(self._pairs)] = self._units
        return factors * units
