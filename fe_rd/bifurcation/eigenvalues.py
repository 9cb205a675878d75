"""The rightmost eigenvalues of a steady state's Jacobian J, by SLEPc.

Krylov-Schur works on S = σ (σ - J)⁻¹, whose largest eigenvalues s = σ / (σ - λ) belong to the λ nearest σ. That alone
can miss a fast oscillation, and copies of a multiple eigenvalue. So what is found is deflated, and the search is
repeated from new random starts on S - c, which ranks the λ nearly by their real parts, until it finds no more.

The shift is an estimate, and a mode that grows much faster has s near 0, among the mesh's stiffest. So ever larger
shifts are probed for such strays, up to a bound that no growing mode can exceed.
"""

import contextlib
import itertools
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from petsc4py import PETSc

from ..solver.growth import wave_range
from ..solver.start import noise
from .bordered import Bordered
from .equations import NoSolution, SteadyEquations
from .mesh_modes import slepc
from .sweeping import balancing_weights, is_swept

MOST_GROWING = 100
NEUTRAL = (
    "has an eigenvalue 0. Unless it lies at a bifurcation, it is one of a family: the model conserves something that "
    "is not held fixed, and a run from the same start may settle on another member."
)
_SPARE = 3
_TIGHT, _LOOSE = 1e-10, 2e-3
# At 1/2 the ranking would be exactly by real part, but the mesh's stiffest modes would tie with the neutral ones.
_CENTRE = 0.45
_NODES_SAMPLED = 24
# A probe sees the λ within this factor of its shift. At worst, each of its steps magnifies a stray about 1.7 times.
_SIGHT, _PROBE_STEPS = 6.0, 24


@dataclass(frozen=True, eq=False)
class Eigenpairs:
    """By falling real part. A complex pair's vectors are the real and imaginary parts of its eigenvector."""

    values: np.ndarray
    vectors: np.ndarray
    # A smaller real part counts as 0.
    noise: float
    # False if more grow than are listed.
    is_complete: bool
    # False if another search gives another leading eigenvalue.
    is_firm: bool = True

    @classmethod
    def of(cls, values: np.ndarray, vectors: np.ndarray, noise: float, crowd: complex | None) -> "Eigenpairs":
        order = np.lexsort([-values.imag, -values.real])
        is_complete = np.sum(values.real > noise) <= MOST_GROWING and (crowd is None or crowd.real < 0)
        return cls(values[order], vectors[order], noise, bool(is_complete))

    @property
    def growing(self) -> int:
        return int(np.sum(self.values.real > self.noise))

    @property
    def has_neutral(self) -> bool:
        """Whether an eigenvalue is 0, as far as can be told."""
        return bool(np.any(np.abs(self.values) <= 10 * self.noise))

    def joined(self, other: "Eigenpairs", chosen: np.ndarray) -> "Eigenpairs":
        """With the chosen ones of the other, which replace any that they repeat."""
        new = other.values[chosen]
        kept = ~np.isclose(self.values[:, None], new, rtol=1e-4, atol=0).any(axis=1)
        values, vectors = np.append(self.values[kept], new), np.vstack([self.vectors[kept], other.vectors[chosen]])
        pairs = Eigenpairs.of(values, vectors, self.noise, None)
        return Eigenpairs(pairs.values, pairs.vectors, self.noise, pairs.is_complete and self.is_complete)

    def growth(self, index: int) -> float:
        """Past the last one that is known, a negative number."""
        return self.values[index].real if index < len(self.values) else -np.abs(self.values).max()


def rightmost(equations: SteadyEquations, z: np.ndarray, held: np.ndarray, count: int, expected: int = 0) -> Eigenpairs:
    """All that grow, of which about `expected` are likely, and at least the first `count`.

    Changes of a conserved total, and those along `held`, are left out.
    """
    pairs = _rightmost(equations, z, held, count, expected)
    if not is_swept(equations, z):
        return pairs
    leading = pairs.values[0]
    shift = 1.37 * max(_reach(equations, z), 1.25 * leading.real, 1.25 * abs(leading.imag))
    again, crowd = _searched(equations, z, held, shift, 1, pairs.growing)
    return replace(pairs, is_firm=crowd is not None or np.abs(again.values - leading).min() < 1e-4 * shift)


def _rightmost(equations: SteadyEquations, z: np.ndarray, held: np.ndarray, count: int, expected: int) -> Eigenpairs:
    shift = _reach(equations, z)
    for _ in range(8):
        with contextlib.closing(_Search(equations, z, held, shift)) as search:
            pairs, strays = search.run(count, expected), search.strays()
        crowd = search.crowd[0] if search.crowd else None
        growing = pairs.values[: pairs.growing]
        reach = np.maximum(growing.real, np.abs(growing.imag)).max(initial=0)
        if reach < 0.8 * shift:
            break
        shift, expected = 2 * reach, pairs.growing
    covered, ceiling = search.shift, _ceiling(equations, z)
    # Slow modes beside fast reactions are told apart only from nearby.
    for _ in range(3):
        if crowd is None or abs(crowd) > 0.02 * shift:
            break
        blurred, shift = crowd, max(4 * abs(crowd), 2e-3 * shift)
        slow, crowd = _searched(equations, z, held, shift, count, expected)
        is_new = (pairs.values != blurred) & (np.abs(pairs.values[:, None] - slow.values).min(axis=1) > 1e-4 * shift)
        values, vectors = np.append(pairs.values[is_new], slow.values), np.vstack([pairs.vectors[is_new], slow.vectors])
        pairs = Eigenpairs.of(values, vectors, slow.noise, crowd)
    shift = covered
    while _SIGHT * shift < ceiling:
        shift *= _SIGHT**2
        with contextlib.closing(_Search(equations, z, held, shift)) as search:
            strays += search.strays()
    return _with_strays(equations, z, held, pairs, [each for each in strays if abs(each[0]) > covered / 2], count)


def _with_strays(
    equations: SteadyEquations,
    z: np.ndarray,
    held: np.ndarray,
    pairs: Eigenpairs,
    strays: list[tuple[complex, float]],
    count: int,
) -> Eigenpairs:
    """Search from near each that might be among the rightmost."""
    shift = math.inf
    for value, error in sorted(strays, key=lambda stray: -abs(stray[0])):
        edge = min(0.0, pairs.growth(count - 1))
        if value.real + error > edge and abs(value) < shift / 10 and pairs.is_complete:
            far, crowd = _searched(equations, z, held, shift := 2 * abs(value), 1, 0)
            is_far = (np.abs(far.values) > shift / 20) & (far.values != crowd)
            pairs = pairs.joined(far, is_far & (far.values.real > edge))
    if not pairs.growing and (sure := [value for value, error in strays if error < 1e-4 * value.real]):
        raise NoSolution(f"a mode grows at a rate of about {sure[0].real:.3g}, but SLEPc does not converge to it")
    return pairs


def _searched(
    equations: SteadyEquations, z: np.ndarray, held: np.ndarray, shift: float, count: int, expected: int
) -> tuple[Eigenpairs, complex | None]:
    """With the value that stands for a crowd, if one does."""
    with contextlib.closing(_Search(equations, z, held, shift)) as search:
        return search.run(count, expected), search.crowd[0] if search.crowd else None


def _ceiling(equations: SteadyEquations, z: np.ndarray) -> float:
    """No growing mode has a greater |λ|. The factors have to be those at z."""
    operator, algebra, scales = equations.operator(z, 0.0), equations.system.algebra, equations.scales
    assert operator.jacobian is not None
    spreads = np.diag(np.maximum(np.diag(operator.diffusion), 0))
    if operator.links is None and operator.value_slopes is None and np.array_equal(operator.diffusion, spreads):
        # Such diffusion is symmetric and only damps, so the rest bounds the numerical range right of 0.
        blocks = operator.jacobian * (scales / scales[:, None])[:, :, None]
        bound = np.linalg.norm(blocks, axis=(0, 1)).max(initial=0)
    else:
        bound = equations.factors.norm
    if operator.value_slopes is not None:  # a prescribed value passes on its links to the species that it follows
        ratios = scales / scales[algebra.pinned // max(algebra.nodes, 1), None]
        bound *= 1 + np.abs(operator.value_slopes * ratios).sum(axis=1).max(initial=0)
    bound = max(equations.comm.allgather(bound))
    if operator.coupling:
        coupling = operator.coupling.in_units(scales, 1.0)
        effects, causes = (algebra.means(np.sum(part**2, axis=1)) for part in (coupling.effects, coupling.causes))
        bound += np.sqrt(effects * causes).sum()
    return float(bound)


def _reach(equations: SteadyEquations, z: np.ndarray) -> float:
    """About the greatest growth rate or frequency that a growing mode can have, from the dispersion at some nodes."""
    operator, system = equations.operator(z, 0.0), equations.system
    algebra, space = system.algebra, system.discretisation
    assert operator.jacobian is not None
    blocks = np.moveaxis(operator.jacobian, -1, 0)
    if system.boundary.fluxes_respond:  # their slopes are as large as the cells are small
        blocks = blocks[space.boundary_weights(np.ones(len(space.meshed.facets), dtype=bool)) == 0]
    extremes = [pick(blocks, axis=0).ravel() for pick in (np.argmin, np.argmax) if len(blocks)]
    blocks = blocks[np.concatenate([np.arange(0, len(blocks), len(blocks) // _NODES_SAMPLED + 1), *extremes])]
    if operator.coupling:
        blocks = np.concatenate([blocks, blocks + algebra.means(operator.coupling.on_uniform(algebra))])
    lowest, highest = wave_range(algebra, equations.run.bounds)
    spacing = (algebra.measure / algebra.total_nodes) ** (1 / space.mesh.topology.dim)
    has_drift = any(term.kind in ("carry", "slope") for term in system.form.all_terms)
    speeds = (
        algebra.means(operator.links.drift) * spacing if operator.links and has_drift else np.zeros(algebra.species)
    )
    k2 = np.append(0, np.geomspace(lowest, highest, 16))[:, None, None, None]
    waves = blocks - k2 * operator.diffusion
    local = np.linalg.eigvals(waves - 1j * np.sqrt(k2) * np.diag(speeds) if has_drift else waves).ravel()
    local = local[local.real > -0.05 * np.minimum(np.abs(local.imag), np.abs(blocks).max(initial=0))]
    # A pattern can oscillate as a whole at the frequency of any negative feedback.
    feedback = math.sqrt(np.max(-blocks * blocks.transpose(0, 2, 1), initial=0))
    spreads = np.abs(np.diag(operator.diffusion))
    least = max(spreads[spreads > 0].min(initial=equations.rate / lowest) * lowest, 1e-3 * equations.rate)
    reach = max(1.5 * np.maximum(local.real, np.abs(local.imag)).max(initial=0), feedback, 1.0137 * least)
    return max(equations.comm.allgather(reach))


class _Search:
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
            and 0.8 / _SIGHT < abs(value := complex(self.shift * (1 - 1 / each))) / self.shift < _SIGHT / 0.8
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
    def __init__(self, search: _Search) -> None:
        self._search = search
        # An exception, such as Ctrl-C, cannot pass through SLEPc. The search ends at once on products of 0.
        self.failure: BaseException | None = None

    def mult(self, matrix: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        try:
            y.array[:] = 0 if self.failure else self._search.deflated(x.array_r)
        except BaseException as error:
            self.failure, y.array[:] = error, 0
