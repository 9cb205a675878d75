"""A form F and its derivative, assembled by DOLFINx and divided by the lumped mass: M⁻¹F(u) and M⁻¹F'(u)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import ufl
from dolfinx import fem, la
from scipy import sparse

from ...discrete.dirichlet import Dirichlet
from ...space.weak_form import compile_form, stiffness
from .forms import Group, WeakForms, entries_of


class Slopes(NamedTuple):
    """The Jacobian  x → blocks x_a + Σ_b values_ab (x_b - x_a).  Each array begins with the axes species × species."""

    blocks: np.ndarray
    values: np.ndarray
    sums: np.ndarray  # of each node's values


class AssembledGroup:
    """What is linear and constant is assembled once, and then applied as a matrix. All methods are collective.

    Attributes:
        ends: The global numbers of the two nodes of each entry of the derivative, off its diagonal.
        is_coupled: Marks the pairs of species that have such entries.
    """

    def __init__(self, group: Group, forms: WeakForms, conditions: Sequence[fem.DirichletBC]) -> None:
        self.is_stiff = group.is_stiff
        self.is_transport = group.is_transport
        self._forms = forms
        self._space = space = forms.space
        # The reactions keep their rows: Runge-Kutta stages step the Dirichlet values with them.
        self._conditions = conditions if group.is_stiff else []
        species = forms.species
        form = group.form
        # With a copy of the space, a condition takes away its own rows only: its value still acts on its neighbours.
        trials = entries_of(ufl.TrialFunction(forms.test_space.clone()))
        derivative = ufl.algorithms.expand_derivatives(
            sum((ufl.derivative(form, u, du) for u, du in zip(species, trials, strict=True)), start=ufl.Form([]))
        )
        self._form = compile_form(form, space.comm)
        self._vector = la.vector(forms.test_space.dofmap.index_map, len(species))
        self._derivative = None if derivative.empty() else compile_form(derivative, space.comm)

        switched = [each.ufl_operands for each in ufl.algorithms.extract_type(form, ufl.classes.Condition)]
        compared = {u for pair in switched for side in pair for u in ufl.algorithms.extract_coefficients(side)}
        self.is_linear = {*derivative.coefficients(), *compared}.isdisjoint(species)
        self.is_constant = self.is_linear and forms.values.changing.isdisjoint(
            [*form.coefficients(), *form.constants()]
        )
        self.is_coupled = np.zeros((len(species),) * 2, dtype=bool)
        for equation, each in group.forms if group.is_stiff else ():
            self.is_coupled[equation] |= [u in set(each.coefficients()) for u in species]
        self._lay_out(group.is_laplacian)
        self.forget()

    def forget(self) -> None:
        """Assemble what is constant anew when it is next needed."""
        self._slopes: Slopes | None = None
        self._affine: tuple[sparse.csr_array, np.ndarray] | None = None

    def rate(self) -> np.ndarray:
        """Return M⁻¹F at the forms' present values."""
        if self.is_constant:
            matrix, at_zero = self._affine = self._affine or self._as_matrix()
            return self._per_mass(matrix @ np.column_stack([u.x.array for u in self._forms.species]).ravel() + at_zero)
        return self._per_mass(self._assembled())

    def slopes(self) -> Slopes:
        """Return M⁻¹F' at the forms' present values. An entry that is not finite, as that of √u at 0, counts as 0."""
        if self._slopes is None or not self.is_constant:
            entries = self._entries()
            if not np.isfinite(entries.sum()):
                np.nan_to_num(entries, copy=False, posinf=0, neginf=0)
            off_diagonal = entries[self._off_diagonal]
            values = off_diagonal.transpose(1, 2, 0) / self._masses
            blocks = self._row_sums(self._by_row, entries)
            self._slopes = Slopes(blocks, values, self._row_sums(self._by_row_off_diagonal, off_diagonal))
        return self._slopes

    def _assembled(self) -> np.ndarray:
        values = np.zeros_like(self._vector.array)
        fem.assemble_vector(values, self._form)
        return values

    def _entries(self) -> np.ndarray:
        """Assemble the derivative on this rank's cells, as entries × species × species."""
        shape = (-1, *self.is_coupled.shape)
        if self._derivative is None:
            return np.zeros(0).reshape(shape)
        self._matrix.set_value(0)
        fem.assemble_matrix(self._matrix, self._derivative, bcs=self._conditions)
        return self._matrix.data.reshape(shape)[self._local]

    def _as_matrix(self) -> tuple[sparse.csr_array, np.ndarray]:
        """Return A and b such that F(u) = A u + b."""
        size = len(self._vector.array)
        matrix = sparse.bsr_array((self._entries(), self._columns, self._by_row.indptr), (size, size)).tocsr()
        matrix.eliminate_zeros()
        held = [u.x.array.copy() for u in self._forms.species]
        for u in self._forms.species:
            u.x.array[:] = 0
        at_zero = self._assembled()
        for u, values in zip(self._forms.species, held, strict=True):
            u.x.array[:] = values
        return matrix, at_zero

    def _lay_out(self, is_laplacian: bool) -> None:
        """Find the solver's nodes of the derivative's entries. Those of ghosts and periodic copies add to others."""
        space = self._space
        numbers = space.for_all_unknowns(space.edges.global_numbers()[: space.nodes.count]).astype(np.int64)
        rows: np.ndarray = np.zeros(0, dtype=np.int32)
        self._columns = rows
        if self._derivative is not None:
            self._matrix = matrix = fem.create_matrix(self._derivative)
            is_kept = matrix.indices < len(numbers)  # the rest is for other ranks' cells
            if is_laplacian:  # most of its entries are zero on a grid, and would fill the factors
                sizes = np.abs(
                    fem.assemble_matrix(compile_form(stiffness(space.space, space.element.dx), space.comm)).data
                )
                is_kept &= sizes > 1e-12 * np.repeat(_largest_by_row(sizes, matrix.indptr), np.diff(matrix.indptr))
            self._local = np.flatnonzero(is_kept)
            rows = np.repeat(np.arange(len(numbers)), np.diff(matrix.indptr))[self._local]
            self._columns = matrix.indices[self._local]
        # The reactions are integrated at the nodes, and so join none.
        self._off_diagonal = np.flatnonzero((numbers[rows] != numbers[self._columns]) & self.is_stiff)
        self.ends = (numbers[rows[self._off_diagonal]], numbers[self._columns[self._off_diagonal]])
        self._masses = space.for_all_unknowns(space.nodes.mass)[rows[self._off_diagonal]]
        self._by_row, self._by_row_off_diagonal = (
            sparse.csr_array((np.ones(len(each)), (each, np.arange(len(each)))), (len(numbers), len(each)))
            for each in (rows, rows[self._off_diagonal])
        )

    def _row_sums(self, by_row: sparse.csr_array, entries: np.ndarray) -> np.ndarray:
        return np.stack([self._per_mass((by_row @ column.T).ravel()) for column in entries.T], axis=1)

    def _per_mass(self, values: np.ndarray) -> np.ndarray:
        """Add up what the ranks and the periodic copies have assembled, and return species × nodes."""
        space = self._space
        self._vector.array[:] = values
        self._vector.scatter_reverse(la.InsertMode.add)
        by_species = self._vector.array.reshape(-1, len(self.is_coupled)).T
        return np.array([space.on_nodes(each) for each in by_species]) / space.nodes.mass


def _largest_by_row(values: np.ndarray, starts: np.ndarray) -> np.ndarray:
    return np.maximum.reduceat(np.append(values, 0), starts[:-1])


def dirichlet_conditions(forms: WeakForms, dirichlet: Dirichlet) -> list[fem.DirichletBC]:
    """Make a condition for each species that has Dirichlet values. Its own Function holds them. This is collective."""
    conditions = []
    count = len(forms.species)
    for index in np.flatnonzero(dirichlet.by_species).tolist():
        marks = np.zeros(forms.space.nodes.count)
        marks[dirichlet.nodes[dirichlet.species == index]] = 1
        dofs = np.flatnonzero(forms.space.for_all_unknowns(marks)).astype(np.int32)
        where = (dofs,) if count == 1 else ([count * dofs + index, dofs], forms.test_space.sub(index))
        conditions.append(fem.dirichletbc(forms.species[index], *where))
    return conditions
