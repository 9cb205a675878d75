"""Whether diffusion that depends on the species or on position is well posed at every node.

It is ill-posed where its matrix, along some direction, has an eigenvalue with a negative real part.
"""

import numpy as np

from ....expressions.names import TIME, describe_point
from ....expressions.numeric import evaluate_all
from ....theory.equilibria.roots import Kinetics
from ....theory.linear.degeneracy import degenerate_species
from ....theory.linear.medium import Medium, sample_directions, transport_at, weight_of
from ....theory.linear.uniform import UniformStates
from ....theory.linear.well_posed import ILL_POSED, described
from ..coefficients import subset
from ..problem import DiscreteProblem
from ..statistics import Statistics

# As shares of the largest on the domain: an undershoot, and a negative diffusivity that one can cause.
_SLACK = 1e-3
_PLACES = 60


class Posedness:
    """The test for one problem. `can_change` tells whether it needs repeating as a run goes on."""

    def __init__(self, problem: DiscreteProblem) -> None:
        self._problem = problem
        pde = problem.pde
        self._matrices = {axes: np.array(each) for axes, each in pde.transport.items() if len(axes) != 1}
        self._directions = sample_directions(pde.directions if len(self._matrices) > 1 else 0)
        self._is_degenerate = np.isin(pde.names, [u.name for u in degenerate_species(pde)])
        # The eigenvalues are those of the groups of species that act on each other both ways.
        reaches = np.eye(len(pde.species), dtype=bool) | np.any([each != 0 for each in self._matrices.values()], 0)
        for via in range(len(reaches)):
            reaches |= reaches[:, via, None] & reaches[via]
        is_local = pde.edge_terms and pde.is_second_order
        self._groups = [np.flatnonzero(row) for row in np.unique(reaches & reaches.T, axis=0) if is_local]
        blocks = [matrix[np.ix_(group, group)] for group in self._groups for matrix in self._matrices.values()]
        entries = [entry for block in blocks for entry in block.flat]
        self._depends_on_state = any(map(problem.depends_on_state, entries))
        self.can_change = self._depends_on_state or any(entry.has(TIME) for entry in entries)

    def fault(self, time: float, state: np.ndarray, statistics: Statistics) -> str | None:
        """Say where the problem is ill-posed, if it is anywhere."""
        comm = self._problem.nodes.comm
        are_densities = np.broadcast_to(self._problem.are_densities, len(state))
        if self._groups and np.any(are_densities & (statistics.min < 0)):
            floors = np.where(self._is_degenerate, -np.inf, -_SLACK * statistics.size)[:, None]
            state = np.where(are_densities[:, None] & (state < 0) & (state > floors), 0, state)
        values = self._problem.values(time, state)
        # A coefficient that no species enters cannot undershoot.
        slack = _SLACK if self._depends_on_state else 1e-12
        for group in self._groups:
            blocks = {
                axes: np.nan_to_num(evaluate_all(matrix[np.ix_(group, group)], values), copy=False, posinf=0, neginf=0)
                for axes, matrix in self._matrices.items()
            }
            for direction in self._directions:
                along = np.sum([weight_of(axes, direction) * each for axes, each in blocks.items()], 0)
                margins, sizes = _margins(along)
                least, largest = np.transpose(comm.allgather([margins.min(initial=0), sizes.max(initial=0)]))
                if least.min() < -slack * largest.max():
                    is_mine = comm.rank == least.argmin()
                    text = self._diagnosis(time, state, int(margins.argmin()), direction) if is_mine else None
                    return comm.bcast(text, int(least.argmin()))
        return None

    def fault_of_highest_derivative(self, time: float, state: np.ndarray) -> str | None:
        """Judge the whole symbol of equations with constraints or auxiliary fields, frozen at a sample of the nodes."""
        problem = self._problem
        nodes = problem.nodes
        if problem.pde.is_classical:
            return None
        chosen = np.flatnonzero(nodes.numbers % max(nodes.total // _PLACES, 1) == 0)
        own = []
        if len(chosen):
            kinetics = Kinetics(problem.pde, subset(problem.coefficients, chosen), time)
            dispersion = UniformStates.of(kinetics).dispersion(state[:, chosen].T)
            faulty = chosen[dispersion.is_ill_posed]
            own = [(nodes.numbers[node], describe_point(nodes.points[node])) for node in faulty]
        found = sorted(entry for entries in nodes.comm.allgather(own) for entry in entries)
        # A coefficient that vanishes with a density may undershoot at a few nodes of a computed state.
        if len(found) <= (_PLACES // 5 if time else 0):
            return None
        return f"At t = {time:.6g}, at {found[0][1]}, {ILL_POSED}"

    def _diagnosis(self, time: float, state: np.ndarray, node: int, direction: np.ndarray) -> str:
        pde = self._problem.pde
        transport = transport_at(pde, pde.values(state[:, node], subset(self._problem.coefficients, node), time))
        transport = {axes: np.nan_to_num(transport[axes], posinf=0, neginf=0) for axes in self._matrices}
        matrix = Medium(0 * transport[()], transport, None, pde.directions).along(direction).diffusion
        there = ", ".join(f"{name} = {value:.4g}" for name, value in zip(pde.names, state[:, node], strict=True))
        along = f" along ({', '.join(f'{part:.2g}' for part in direction)})" if len(direction) > 1 else ""
        place = describe_point(self._problem.nodes.points[node])
        return (
            described(f"At t = {time:.6g}, at {place}, where {there}, the diffusion matrix{along}", matrix)
            + " No mesh or step can mend that: change the diffusion terms, or keep the species out of that range."
        )


def _margins(blocks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return for each node a number that is negative where its block is ill-posed, and a size to compare it with."""
    if blocks.shape[-1] == 1:
        return blocks[:, 0, 0], np.abs(blocks[:, 0, 0])
    if blocks.shape[-1] == 2:
        a, b, c, d = blocks.reshape(-1, 4).T
        return np.minimum(a * d - b * c, (a + d) * np.abs(a + d)), np.abs(a * d) + np.abs(b * c)
    eigenvalues = np.linalg.eigvals(blocks)
    return eigenvalues.real.min(axis=-1), np.abs(eigenvalues).min(axis=-1) + 1e-9 * np.abs(eigenvalues).max(axis=-1)
