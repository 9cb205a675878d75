"""Whether diffusion that depends on the species or on position is well posed at every node."""

import numpy as np

from ...expressions.names import TIME, describe_point
from ...expressions.numeric import Values, evaluate_all
from ...solver.engines.compiled.system import System
from ...solver.engines.compiled.vectors import Statistics
from ...solver.space.coefficients import subset
from ...theory.linear.degeneracy import degenerate_species
from ...theory.linear.medium import Medium, sample_directions, transport_at, weight_of
from ...theory.linear.well_posed import described

# As shares of the largest on the domain: an undershoot, and a negative diffusivity that one can cause.
_SLACK = 1e-3


class Posedness:
    def __init__(self, system: System, are_densities: np.ndarray) -> None:
        self._system, self._are_densities, pde = system, are_densities, system.pde
        self._matrices = {axes: np.array(each) for axes, each in pde.transport.items() if len(axes) != 1}
        self._directions = sample_directions(pde.directions * (len(self._matrices) > 1))
        self._is_degenerate = np.isin(pde.names, [u.name for u in degenerate_species(pde)])
        # The eigenvalues are those of the groups of species that act on each other both ways.
        reaches = np.eye(len(pde.species), dtype=bool) | np.any([each != 0 for each in self._matrices.values()], 0)
        for via in range(len(reaches)):
            reaches |= reaches[:, via, None] & reaches[via]
        self._groups = [np.flatnonzero(row) for row in np.unique(reaches & reaches.T, axis=0) if pde.edge_terms]
        blocks = [matrix[np.ix_(group, group)] for group in self._groups for matrix in self._matrices.values()]
        entries = [entry for block in blocks for entry in block.flat]
        self._responds = any(entry.has(*pde.species) for entry in entries)
        self.can_change = self._responds or any(entry.has(TIME) for entry in entries)

    def fault(self, state: np.ndarray, time: float, statistics: Statistics) -> str | None:
        system, comm = self._system, self._system.algebra.comm
        if self._groups and np.any(self._are_densities & (statistics.min < 0)):
            floors = np.where(self._is_degenerate, -np.inf, -_SLACK * statistics.size)[:, None]
            state = np.where(self._are_densities[:, None] & (state < 0) & (state > floors), 0, state)
        values = system.pde.values(state.T, system.places, time)
        for group in self._groups:
            blocks = {axes: self._block(matrix, group, values) for axes, matrix in self._matrices.items()}
            for direction in self._directions:
                margins, sizes = _margins(
                    np.sum([weight_of(axes, direction) * each for axes, each in blocks.items()], 0)
                )
                least, largest = np.transpose(comm.allgather([margins.min(initial=0), sizes.max(initial=0)]))
                # A coefficient that no species enters cannot undershoot.
                if least.min() < -(_SLACK if self._responds else 1e-12) * largest.max():
                    is_mine = comm.rank == least.argmin()
                    text = self._diagnosis(state, time, int(margins.argmin()), direction) if is_mine else None
                    return comm.bcast(text, int(least.argmin()))
        return None

    @staticmethod
    def _block(matrix: np.ndarray, group: np.ndarray, values: Values) -> np.ndarray:
        return np.nan_to_num(evaluate_all(matrix[np.ix_(group, group)], values), copy=False, posinf=0, neginf=0)

    def _diagnosis(self, state: np.ndarray, time: float, node: int, direction: np.ndarray) -> str:
        pde = self._system.pde
        transport = transport_at(pde, pde.values(state[:, node], subset(self._system.places, node), time))
        transport = {axes: np.nan_to_num(transport[axes], posinf=0, neginf=0) for axes in self._matrices}
        matrix = Medium(0 * transport[()], transport, None, pde.directions).along(direction).diffusion
        there = ", ".join(f"{name} = {value:.4g}" for name, value in zip(pde.names, state[:, node], strict=True))
        along = f" along ({', '.join(f'{part:.2g}' for part in direction)})" if len(direction) > 1 else ""
        place = describe_point(self._system.discretisation.points[node])
        return (
            described(f"At t = {time:.6g}, at {place}, where {there}, the diffusion matrix{along}", matrix)
            + " No mesh or step can mend that: change the diffusion terms, or keep the species out of that range."
        )


def _margins(blocks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each node, a number that is negative where its block is ill-posed, and the size to compare it with."""
    if blocks.shape[-1] == 1:
        return blocks[:, 0, 0], np.abs(blocks[:, 0, 0])
    if blocks.shape[-1] == 2:
        a, b, c, d = blocks.reshape(-1, 4).T
        return np.minimum(a * d - b * c, (a + d) * np.abs(a + d)), np.abs(a * d) + np.abs(b * c)
    eigenvalues = np.linalg.eigvals(blocks)
    return eigenvalues.real.min(axis=-1), np.abs(eigenvalues).min(axis=-1) + 1e-9 * np.abs(eigenvalues).max(axis=-1)
