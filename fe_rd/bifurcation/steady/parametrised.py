"""The right-hand side F(u, p) of the discrete equations du/dt = F(u, p), as a function of the state and one parameter.

A point z is this rank's part of the flattened state and then, on every rank, the parameter's share of its range.
Norms are root mean squares over the domain, with each species in units of its scale.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from mpi4py import MPI

from ...errors import InputError, SolverError
from ...problem.conditions import Conditions
from ...problem.domain.recipe import Recipe
from ...problem.equations import Equations
from ...solver.discrete.jacobian import Jacobian, LowRank
from ...solver.discrete.stochastic.noise import noise
from ...solver.discrete.waves import mean_medium
from ...solver.engines.system import EngineSystem
from ...solver.space.discretisation import Discretisation
from ...solver.space.discretise import with_constants
from ...solver.space.fields.cut_cells import CutCells
from ...theory.equilibria.roots import Kinetics, polished
from ...theory.linear.medium import sample_directions
from ...theory.linear.uniform import UniformStates
from ...theory.separation import size_of
from ...theory.thresholds.continuation import Axis

# The most by which a typical rate may exceed the slowest. tests/bifurcation/test_slow_modes.py holds it.
_FASTER = 100


@dataclass(frozen=True, eq=False)
class Setup:
    """A problem on its mesh, at the parameter's first value."""

    pde: Equations
    conditions: Conditions
    recipe: Recipe
    space: Discretisation
    cut: CutCells
    system: EngineSystem
    # The coefficients at the domain's centre, and the equilibrium there if u_eq has to move with the parameter.
    centre: Sequence[float]
    equilibrium: np.ndarray | None


class NoSolution(SolverError):
    """A steady state, or something about it, cannot be computed. The text is the reason, as a clause."""


class ParametrisedSystem:
    """F(u, p), its Jacobian, and the inner product of its points.

    Attributes:
        guess: The first point, with its Dirichlet values imposed.
        scales: The typical size of each species.
        metric: The weight of each entry of a point in the inner product.
        rate: A typical rate of change, which makes tolerances and shifts independent of the unit of time.
            Reactions that are far faster than others do not set it.
        slow_rate: The same, but lower if a species both reacts and diffuses far more slowly.
        fastest_rate: The reactions' fastest mean rate.
    """

    def __init__(self, setup: Setup, guess: np.ndarray, axis: Axis | None, share: float) -> None:
        """Start from the state `guess`. The setup must have the parameter at `share` of the axis."""
        self.setup = setup
        self.system = setup.system
        self.nodes = setup.space.nodes
        self.comm = self.nodes.comm
        self.axis = axis
        # For each entry of a flattened state: 1, or 0 if it has no time derivative.
        self.mass = np.repeat(setup.pde.mass, self.nodes.count)
        problem = self.system.problem
        # Each node's share of the compartment of each species.
        self.shares = problem.row_mass / problem.measures[:, None]
        self._share = share
        self._equilibria = {} if setup.equilibrium is None else {share: setup.equilibrium}
        state = self.system.dirichlet.impose(0.0, guess)
        self.guess = np.append(state, share)
        self.set_scales(self.system.vectors.statistics(state).size)
        self._set_rates(self.jacobian(self.guess))

    def set_scales(self, sizes: np.ndarray) -> None:
        """Measure the species in these units from now on. One of size 0 takes the largest unit."""
        self.scales = np.where(sizes > 0, sizes, sizes.max() or 1.0)
        # Where a row does not live it is held at 0, like a Dirichlet value, and any weight above 0 will do.
        shares = np.where(self.shares > 0, self.shares, self.nodes.mass / self.nodes.measure)
        weights = shares * self.scales[:, None] ** -2 / len(sizes)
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
        return z[:-1].reshape(len(self.setup.pde.species), -1)

    def noise(self, seed: int) -> np.ndarray:
        """Draw a flattened state of white noise, which does not depend on the partition."""
        rows = [noise(seed, index, self.nodes.numbers) for index in range(len(self.scales))]
        return np.where(self.shares > 0, rows, 0).ravel()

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
            rate = system.rate(0.0, state).ravel()
            places = system.dirichlet.places
            rate[places] = self.rate * (system.dirichlet.impose(0.0, state.copy()).ravel() - z[:-1])[places]
            return rate

    def jacobian(self, z: np.ndarray) -> Jacobian:
        """Differentiate F by the state."""
        state = self.state(z)
        with np.errstate(all="ignore"):
            return self.bound_at(z).jacobian(0.0, state)

    def low_rank(self, jacobian: Jacobian) -> tuple[np.ndarray, np.ndarray]:
        """Return rows E and C, for flattened states, such that the Jacobian's dense part is EᵀC."""
        size = len(self.guess) - 1
        effects = causes = np.empty((0, size))
        for action in jacobian.actions:
            if not isinstance(action, LowRank):
                raise InputError(
                    f"steady states cannot be found for a term whose Jacobian is a {type(action).__name__}."
                )
            shape = (len(action.effects), size)
            effects = np.vstack([effects, action.effects.reshape(shape)])
            causes = np.vstack([causes, (action.causes * (self.nodes.mass / self.nodes.measure)).reshape(shape)])
        return effects, causes

    def bound_at(self, z: np.ndarray) -> EngineSystem:
        """Return the system, with the parameter set to its value at the point."""
        if z[-1] != self._share:
            self._bind(self._pde_at(z[-1]), z[-1])
        return self.system

    def _bind(self, pde: Equations, share: float) -> None:
        try:
            self.system.rebind(
                with_constants(self.system.problem, pde.constants, self.setup.conditions, self.setup.cut)
            )
        except InputError as error:
            if pde.kernels:
                self._share = math.nan
                raise NoSolution(str(error).split(": ", 1)[-1].rstrip(".")) from None
            raise NoSolution("a diffusion coefficient is not finite") from None
        self._share = share

    def _pde_at(self, share: float) -> Equations:
        """Set the parameter in the equations. If u_eq is in use, it moves with the parameter."""
        assert self.axis
        with np.errstate(all="ignore"):
            pde = self.setup.pde.with_constants({self.axis.name: float(self.axis.value(share))})
        if not self._equilibria:
            return pde
        nearest = self._equilibria[min(self._equilibria, key=lambda known: abs(known - share))]
        equilibrium = polished(Kinetics(pde, self.setup.centre), nearest[None], iterations=40)[0]
        if np.isfinite(equilibrium).all():
            self._equilibria[share] = equilibrium
        return pde.with_equilibrium(equilibrium)

    def _set_rates(self, jacobian: Jacobian) -> None:
        """Add the reactions' mean rate to the rate at which diffusion damps the longest wave."""
        problem = self.system.problem
        self.fastest_rate = float(size_of(problem.means(np.abs(jacobian.node_local()))))
        slowest = math.inf
        if not problem.rows:
            means = self.nodes.means(self.state(self.guess))
            kinetics = UniformStates.of(Kinetics(self.setup.pde, self.setup.centre)).free_jacobian(means)
            slowest = float(kinetics.slowest) if kinetics.slowest < kinetics.fastest else math.inf
        damping = np.abs(jacobian.transport.diffusion) * self.system.problem.wave_range()[0]
        least = np.diag(damping)[np.diag(damping) > 0].min(initial=damping.max())
        self.rate = float(min(self.fastest_rate + damping.max(), _FASTER * (slowest + damping.max()))) or 1.0
        self.slow_rate = float(min(self.rate, _FASTER * (slowest + least)))
        if jacobian.whole:
            rates = self.wave_rates(self.guess, jacobian)
            self.rate = float(np.abs(rates[:2]).max() + max(rates.real.max(), 0)) or self.rate
            self.slow_rate = self.rate

    def wave_rates(self, z: np.ndarray, jacobian: Jacobian) -> np.ndarray:
        """Return the λ of the uniform mode and of ever shorter waves, as rows, on the mean of a point's state."""
        problem = self.system.problem
        medium = mean_medium(problem, jacobian, self.system.vectors.statistics(self.state(z)), 0.0)
        lengths = np.sqrt([0, *np.geomspace(*problem.wave_range(), 60)])
        return medium.eigenvalues(lengths[:, None, None] * sample_directions(medium.dimension)).reshape(
            len(lengths), -1
        )
