"""The right side as UFL forms. The method finds the species u_i such that, for all test functions v_i,

    Σ_i ∫ ∂u_i/∂t v_i dx  =  Σ_i ∫ f_i(u, x, t) v_i dx  -  Σ_i ∫ J_i(u, ∇u)·∇v_i dx  +  Σ_i ∮ g_i(u, x, t) v_i ds

Here f are the reactions, J the expression under each div, and g the whole inward flux, which is 0 unless it is given.
Each term writes its own integral, in problem/terms/. The integrals with no derivative are taken at the element's nodes,
so the mass matrix is diagonal.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import sympy
import ufl
from dolfinx import fem

from ....errors import InputError
from ....expressions.functions import has_jumps
from ....expressions.text import as_text
from ....problem.equations import Equations
from ....problem.terms.term import Term
from ...discrete.problem import DiscreteProblem
from ...discrete.safeguards.guards import with_guarded_powers
from ...space.fields.cut_cells import CutCells
from .translation import Translation


class Group(NamedTuple):
    """Terms that are assembled together: each one's equation and form."""

    forms: list[tuple[int, ufl.Form]]
    is_stiff: bool
    is_transport: bool
    # Whether it is constant diffusion alone.
    is_laplacian: bool

    @property
    def form(self) -> ufl.Form:
        return sum((form for _, form in self.forms), start=ufl.Form([]))


class WeakForms:
    """The `Forms` of a problem on its mesh. The species are scalar Functions, and the test function has one entry each.

    Without `species`, it makes Functions of its own. Its methods are collective.
    """

    def __init__(self, problem: DiscreteProblem, cut: CutCells, species: Sequence[fem.Function] = ()) -> None:
        _refuse_jumps_under_derivatives(problem.pde)
        self.space = space = cut.space
        space.keep_awake()
        names = problem.pde.names
        self.species = list(species) or [fem.Function(space.space, name=name) for name in names]
        self.test_space = space.space_for(len(names))
        self.tests = entries_of(ufl.TestFunction(self.test_space))
        self.dimension = space.mesh.geometry.dim
        self.dx = space.element.dx(domain=space.mesh)
        self.nodal_dx = space.nodal_dx()
        self.nodal_ds = space.element.nodal_ds(domain=space.mesh)
        self.values = Translation(problem, cut, self.species)
        # What each source of a user's form has made of it here, so that it does that once for all equations.
        self.written: dict[object, ufl.Form] = {}
        self.groups = self._groups(problem)
        self.values.bind(problem)

    @property
    def whole(self) -> ufl.Form:
        """The sum of all terms."""
        integrals = [integral for group in self.groups for integral in group.form.integrals()]
        nothing = fem.Constant(self.space.mesh, np.float64(0)) * self.tests[0] * self.nodal_dx
        # DOLFINx wants the same tags on all integrals of a kind.
        tags = {each.integral_type(): each.subdomain_data() for each in integrals if each.subdomain_data() is not None}
        alike = [each.reconstruct(subdomain_data=tags.get(each.integral_type())) for each in integrals]
        return ufl.Form(alike) if alike else nothing

    def field(self, expression: sympy.Expr) -> Any:
        return ufl.as_ufl(self.values.translated(expression))

    def flux(self, expression: sympy.Expr, part: str, equation: int) -> Any:
        share = self.values.share_of((part, equation))
        # The flux may have no value off its part.
        return ufl.conditional(share > 0, share * self.values.translated(expression, (part, equation)), 0)

    def test(self, equation: int) -> Any:
        return self.tests[equation]

    def _groups(self, problem: DiscreteProblem) -> list[Group]:
        """Keep the reactions, the transport and each other kind of term apart, since few of them ever change."""
        pde = problem.solved
        terms: list[Term] = [
            term.mapped(lambda each: with_guarded_powers(each, pde)) if term.pointwise is not None else term
            for term in pde.terms
            if term.has_weak_form and not (problem.pieces and term.on_edges())
        ]
        terms += [replace(term, inner=self.values.symbol_of(each) * term.inner) for each, term in problem.pieces]
        groups: dict[type, Group] = {}
        for term in terms:
            if not (form := _without_zeros(term.weak_form(self))).empty():
                is_transport = bool(term.on_edges())
                empty = Group([], term.is_stiff, is_transport, is_transport and not problem.pieces)
                group = groups.setdefault(Term if is_transport else type(term), empty)
                group.forms.append((term.equation, form))
        return list(groups.values())


def entries_of(function: Any) -> list[Any]:
    """Split a test or trial function by species."""
    return [function[index] for index in range(*function.ufl_shape)] if function.ufl_shape else [function]


def _without_zeros(form: ufl.Form) -> ufl.Form:
    return ufl.Form([each for each in form.integrals() if ufl.algorithms.extract_arguments(each.integrand())])


def _refuse_jumps_under_derivatives(pde: Equations) -> None:
    """The chain rule would miss the jump."""
    for term in pde.edge_terms:
        for part in (term.outer, term.potential):
            if has_jumps(part, pde.species):
                raise InputError(
                    f"[equations] {pde.names[term.equation]}: the fenics engine has to differentiate {as_text(part)}, "
                    'which may jump with the state. Write it with min, max or tanh, or use engine = "compiled".'
                )
