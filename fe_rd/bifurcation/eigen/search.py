"""The eigenvalues of a Jacobian J that are seen from one shift σ.

Krylov-Schur works on S = σ (σ - J)⁻¹, whose largest eigenvalues s = σ / (σ - λ) belong to the λ nearest σ. That alone
can miss a fast oscillation, and copies of a multiple eigenvalue. So what is found is deflated, and the search is
repeated from new random starts on S - c, which ranks the λ nearly by their real parts, until it finds no more.
"""

import itertools
import math
from typing import Any

import numpy as np
from petsc4py import PETSc

from ...solver.discrete.noise import noise
from ..steady.bordered import Bordered
from ..steady.equations import NoSolution, SteadyEquations
from .advection import balancing_weights, is_swept
from .eigenpairs import MOST_GROWING, Eigenpairs
from .mesh_modes import slepc

_SPARE = 3
_TIGHT, _LOOSE = 1e-10, 2e-3
# At 1/2 the ranking would be exactly by real part, but the mesh's stiffest modes would tie with the neutral ones.
_CENTRE = 0.45
# A probe sees the λ within this factor of its shift. At worst, each of its steps magnifies a stray about 1.7 times.
SIGHT, _PROBE_STEPS = 6.0, 24


class Search:
    """Its vectors are weighted so that their Euclidean products are those of the equations, or balance drift."""

    def __init__(self, equations: SteadyEquations, z: np.ndarray, held: np.ndarray, shift: float) -> None:
        self._equations, self.shift = equations, shift
        self._balance = balancing_weights(equations, z) if is_swept(equations, z) else 1.0
        self._jacobian = Bordered(equations, z, held, shift=shift)
        self._algebra, self._roots = equations.system.algebra, np.sqrt(equations.metric[:-1]) * self._balance
        self._factors = shift / self._roots
        self._factors[self._algebra.pinned] = 0
        self._noise = 1e-9 * shift + 1e-16 * max(equations.comm.allgather(equations.factors.diagonal.max(initial=0)))
        self._basis = self._images = np.empty((0, len(self._roots)))
        # One of many eigenvalues too close to be told apart, as those of a species that does not diffuse are.
        self.crowd: tuple[complex, np.ndarray] | None = None
        self._restarts = 30 if np.diag(equations.system.linked_species).all() else 10
        self._centre, self._seeds = 0.0, itertools.count()
        sizes = (len(self._roots), self._algebra.total_nodes * self._algebra.species)
        self._shell = PETSc.Mat().createPython((sizes, sizes), _Shell(self), equations.comm)
        self._start = self._shell.createVecRight()

    def run(self, count: int, expected: int) -> Eigenpairs:
        block = max(expected, count) + _SPARE
        while self._extend(0.0, block) and (pairs := self._pairs()).growing == len(pairs.values) <= MOST_GROWING:
            block = len(pairs.values)
        if not self._is_exhausted_by_real_part(count):
            # A crowd of real eigenvalues just left of the edge outranks a fast oscillation just right of it.
            while (found := self._largest(0.0, 1, _LOOSE, by_frequency=True)[0]) and abs(found[0].imag) > 0.05:
                known = self._pairs().growing
                if not self._extend(0.0, 1, by_frequency=True) or not known < self._pairs().growing <= MOST_GROWING:
                    break
        pairs = self._pairs()
        if not len(pairs.values):
            raise NoSolution("SLEPc finds no eigenvalue")
        return pairs

    def _is_exhausted_by_real_part(self, count: int) -> bool:
        """Add whatever lies right of the edge, which is 0 or else the last eigenvalue that is asked for."""
        pairs, idle = self._pairs(), 0
        while idle < 3 and pairs.growing <= MOST_GROWING:
            edge = min(0.0, pairs.growth(count - 1)) if len(pairs.values) >= count else None
            centre = 0.0 if edge is None else _CENTRE * self._mapped(edge).real
            found, vectors = self._largest(centre, 1, _LOOSE)
            if not found or (edge is not None and abs(found[0]) < abs(self._mapped(edge + 1j * self.shift) - centre)):
                return True
            if not self._extend(centre, 1):
                self.crowd = (self.shift * (1 - 1 / (found[0] + centre)), vectors[0])
                return False
            least = -math.inf if edge is None else edge - 1e-3 * self.shift
            before, pairs = np.sum(pairs.values.real > least), self._pairs()
            idle += int(np.sum(pairs.values.real > least) <= before or len(pairs.values) > count + 2 * MOST_GROWING)
        return False

    def deflated(self, vector: np.ndarray) -> np.ndarray:
        return self._outside(self._transformed(vector) - self._centre * vector)

    def strays(self) -> list[tuple[complex, float]]:
        """Rough eigenvalues in sight that grow or oscillate and are not yet known, each with its likely error.

        They lie off the line of the damped ones, so a few steps of Arnoldi's method bring them out.
        """
        summed, self._centre = self._equations.summed, 0.0
        basis, hessenberg = np.zeros((_PROBE_STEPS, len(self._roots))), np.zeros((_PROBE_STEPS + 1, _PROBE_STEPS))
        vector, steps = self._random(), 0
        length = math.sqrt(summed(vector @ vector))
        while steps < _PROBE_STEPS and length > 1e-13:
            basis[steps] = vector / length
            vector = self.deflated(basis[steps])
            for _ in range(2):
                hessenberg[:-1, steps] += (parts := summed(basis @ vector))
                vector = self._outside(vector - parts @ basis)
            hessenberg[steps + 1, steps] = length = math.sqrt(summed(vector @ vector))
            steps += 1
        mapped, mixes = np.linalg.eig(hessenberg[:steps, :steps])
        misfits = np.minimum(length * np.abs(mixes[-1:]).ravel(), 0.02)
        return [
            (value, self.shift * misfit / abs(each) ** 2)
            for each, misfit in zip(mapped.tolist(), misfits.tolist(), strict=True)
            if abs(each) > 1e-3
            and 0.8 / SIGHT < abs(value := complex(self.shift * (1 - 1 / each))) / self.shift < SIGHT / 0.8
            and value.real > -abs(value.imag)
        ]

    def close(self) -> None:
        self._shell.destroy()
        self._start.destroy()

    def _mapped(self, value: complex) -> complex:
        return self.shift / (self.shift - value)

    def _transformed(self, vector: np.ndarray) -> np.ndarray:
        return self._jacobian.change(vector * self._factors)[:-1] * self._roots

    def _random(self) -> np.ndarray:
        algebra, seed = self._algebra, next(self._seeds)
        random = np.concatenate([noise(seed, index, algebra.numbers) for index in range(algebra.species)])
        return self._outside(self._transformed(random * self._roots / self._balance))

    def _outside(self, vector: np.ndarray) -> np.ndarray:
        return vector - self._equations.summed(self._basis @ vector) @ self._basis if len(self._basis) else vector

    def _extend(self, centre: float, count: int, by_frequency: bool = False) -> bool:
        """Add to the invariant subspace. False if nothing more converged."""
        known = len(self._basis)
        for vector in self._largest(centre, count, _TIGHT, by_frequency)[1]:
            vector = self._outside(self._outside(vector))
            if (length := math.sqrt(self._equations.summed(vector @ vector))) > 0.5:
                self._basis = np.vstack([self._basis, vector / length])
                self._images = np.vstack([self._images, self._transformed(vector / length)])
        return len(self._basis) > known

    def _largest(
        self, centre: float, count: int, tolerance: float, by_frequency: bool = False
    ) -> tuple[list[complex], list[np.ndarray]]:
        """Eigenvalues of the deflated S - centre, and their Schur vectors."""
        self._centre, algebra = centre, self._algebra
        self._start.array[:] = self._random()
        if not self._start.norm() > 1e-13:
            return [], []
        size, solver = self._start.getSize(), slepc().EPS().create(algebra.comm)
        try:
            solver.setOperators(self._shell)
            solver.setProblemType(solver.ProblemType.NHEP)
            solver.setDimensions(min(count, size), min(2 * count + 22, size))
            solver.setTolerances(tolerance, self._restarts)
            solver.setWhichEigenpairs(
                solver.Which.LARGEST_IMAGINARY if by_frequency else solver.Which.LARGEST_MAGNITUDE
            )
            solver.setInitialSpace(self._start)
            self._solve(solver)
            schur = solver.getInvariantSubspace() if solver.getConverged() else []
            vectors = [vector.array_r.copy() for vector in schur]
            for vector in schur:
                vector.destroy()
            return [complex(solver.getEigenvalue(index)) for index in range(len(vectors))], vectors
        finally:
            solver.destroy()

    def _solve(self, solver: Any) -> None:
        solver.solve()
        if failure := self._shell.getPythonContext().failure:
            raise failure

    def _pairs(self) -> Eigenpairs:
        mapped, mixes = np.linalg.eig(self._equations.summed(self._basis @ self._images.T))
        is_finite = np.abs(mapped) > 1e-10  # prescribed values and held directions have λ = ∞
        values = self.shift * (1 - 1 / mapped[is_finite].astype(complex))
        mixes = np.where(mapped.imag < 0, mixes.imag, mixes.real)[:, is_finite]
        # Rounding can make a complex pair of a double eigenvalue. A true pair's parts keep their proportion.
        is_real = np.abs(values.imag) < 1e-7 * self.shift
        mixes[:, is_real] /= np.linalg.norm(mixes[:, is_real], axis=0)
        vectors = mixes.T @ self._basis
        values.imag[is_real] = 0
        if self.crowd:
            values, vectors = np.append(values, self.crowd[0]), np.vstack([vectors, self.crowd[1]])
        if np.ndim(self._balance):
            squares = self._equations.summed(np.sum((vectors / self._balance) ** 2, axis=1))
            is_partner = (values[:, None] == values.conj()) & (values.imag != 0)
            vectors = vectors / np.sqrt(squares + is_partner @ squares)[:, None]
        return Eigenpairs.of(values, vectors / self._roots, self._noise, self.crowd[0] if self.crowd else None)


class _Shell:
    def __init__(self, search: Search) -> None:
        self._search = search
        # An exception, such as Ctrl-C, cannot pass through SLEPc. The search ends at once on products of 0.
        self.failure: BaseException | None = None

    def mult(self, matrix: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        try:
            y.array[:] = 0 if self.failure else self._search.deflated(x.array_r)
        except BaseException as error:
            self.failure, y.array[:] = error, 0
