"""The right-hand side F(u, p) of the discrete equations du/dt = F(u, p), as a function of the state and one parameter.

A point z is this rank's part of the flattened state and then, on every rank, the parameter's share of its range.
Norms are root mean squares over the domain, with each species in units of its scale.
"""

import dataclasses
import math

import numpy as np
from mpi4py import MPI

from ...errors import InputError, SolverError
from ...problem.equations import Equations
from ...run.prepare.run import Run
from ...solver.discrete.jacobian import Shifted
from ...solver.engines.compiled.system import System
from ...solver.stepping.limits.growth import wave_range
from ...theory.equilibria.roots import Kinetics, polished
from ...theory.thresholds.continuation import Axis


class NoSolution(SolverError):
    """A steady state, or something about it, cannot be computed. The text is the reason, as a clause."""


class ParametrisedSystem:
    """F(u, p), its Jacobian, and the inner product of its points.

    Attributes:
        guess: The first point, with its Dirichlet values imposed.
        scales: The typical size of each species.
        metric: The weight of each entry of a point in the inner product.
        rate: A typical rate of change, which makes tolerances and shifts independent of the unit of time.
    """

    def __init__(self, run: Run, guess: np.ndarray, axis: Axis | None, share: float) -> None:
        """Start from the state `guess`. The run must be set up with the parameter at `share` of the axis."""
        self.run = run
        self.system = run.system
        self.comm = run.comm
        self.axis = axis
        self._share = share
        self._equilibria = {} if run.equilibrium is None else {share: run.equilibrium}
        state = self.system.boundary.impose(guess, 0.0)
        self.guess = np.append(state, share)
        self.set_scales(self.system.algebra.statistics(state).size)
        self.rate = self._typical_rate(self.operator(self.guess, 0.0))

    def set_scales(self, sizes: np.ndarray) -> None:
        """Measure the species in these units from now on. One of size 0 takes the largest unit."""
        algebra = self.system.algebra
        self.scales = np.where(sizes > 0, sizes, sizes.max() or 1.0)
        weights = np.outer(self.scales**-2, algebra.weights / (algebra.measure * algebra.species))
        self.metric = np.append(weights, 1 / self.comm.size)

    def summed(self, parts: np.ndarray) -> np.ndarray:
        """Sum an array over the ranks."""
        total = np.array(parts, order="C")
        if self.comm.size > 1:
            self.comm.Allreduce(MPI.IN_PLACE, total)
        return total

    def dot(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Return the inner product of two points or flattened states, or the matrix of those of their rows."""
        return self.summed((first * self.metric[: first.shape[-1]]) @ second.T)

    def norm(self, vector: np.ndarray) -> float:
        """Return the length of a point or a flattened state. It is not finite if an entry overflows."""
        with np.errstate(all="ignore"):
            return math.sqrt(self.dot(vector, vector))

    def unit(self, vector: np.ndarray) -> np.ndarray:
        """Scale a vector to length 1."""
        return vector / self.norm(vector)

    def orthonormal(self, rows: np.ndarray, count: int | None = None) -> np.ndarray:
        """Return an orthonormal basis of the rows' span, or of its `count` strongest directions."""
        if count is None:
            rows = rows / np.sqrt(np.maximum(np.diag(self.dot(rows, rows)), 1e-300))[:, None]
        squares, mixes = (part[..., ::-1][..., :count] for part in np.linalg.eigh(self.dot(rows, rows)))
        kept = squares > 1e-12 * squares.max(initial=0)
        return (mixes[:, kept] / np.sqrt(squares[kept])).T @ rows

    def state(self, z: np.ndarray) -> np.ndarray:
        """View a point's state as species × nodes."""
        return z[:-1].reshape(len(self.run.pde.species), -1)

    def value(self, z: np.ndarray) -> float:
        """Return the parameter's value at a point."""
        assert self.axis
        return float(self.axis.value(z[-1]))

    def place(self, z: np.ndarray) -> str:
        """Name the parameter and its value at a point, for a message."""
        assert self.axis
        return f"{self.axis.name} = {self.value(z):.7g}"

    def rates(self, z: np.ndarray) -> np.ndarray:
        """Evaluate F. At a Dirichlet node its entry is the value's misfit, times the typical rate."""
        system = self.bound_at(z)
        state = self.state(z)
        with np.errstate(all="ignore"):
            rate = system.add_transport(state, 0.0, system.add_reactions(state, 0.0, np.zeros_like(state))).ravel()
            pinned = system.algebra.pinned
            rate[pinned] = self.rate * (system.boundary.impose(state.copy(), 0.0).ravel() - z[:-1])[pinned]
            return rate

    def operator(self, z: np.ndarray, shift: float) -> Shifted:
        """Return shift - J, where J is the Jacobian of F by the state."""
        state = self.state(z)
        with np.errstate(all="ignore"):
            return self.bound_at(z).linearise(state, 0.0, shift, np.zeros_like(state))

    def bound_at(self, z: np.ndarray) -> System:
        """Return the system, with the parameter set to its value at the point."""
        if z[-1] != self._share:
            self._bind(self._pde_at(z[-1]), z[-1])
        return self.system

    def _bind(self, pde: Equations, share: float) -> None:
        try:
            self.system.bind(pde, self.run.are_densities)
        except InputError:
            raise NoSolution("a diffusion coefficient is not finite") from None
        self._share = share

    def _pde_at(self, share: float) -> Equations:
        """Set the parameter in the equations. If u_eq is in use, it moves with the parameter."""
        assert self.axis
        run = self.run
        with np.errstate(all="ignore"):
            pde = run.pde.with_constants({self.axis.name: float(self.axis.value(share))})
        if (run.conditions.symbols | run.integrals.symbols).isdisjoint(pde.equilibrium_symbols):
            return pde
        nearest = self._equilibria[min(self._equilibria, key=lambda known: abs(known - share))]
        equilibrium = polished(Kinetics(pde, run.kinetics.point), nearest[None], iterations=40)[0]
        if np.isfinite(equilibrium).all():
            self._equilibria[share] = equilibrium
        moved = dict(zip(pde.equilibrium_symbols, equilibrium, strict=True))
        return dataclasses.replace(pde, constants={**pde.constants, **moved})

    def _typical_rate(self, operator: Shifted) -> float:
        """Add the reactions' fastest mean rate to the rate at which diffusion damps the longest wave."""
        assert operator.jacobian is not None
        algebra = self.system.algebra
        reacting = np.abs(np.linalg.eigvals(algebra.means(np.abs(operator.jacobian)))).max()
        return float(reacting + np.abs(operator.diffusion).max() * wave_range(algebra, self.run.bounds)[0]) or 1.0
