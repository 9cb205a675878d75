"""The user's own `weak_terms`. The function is called once, and its form is then put into any set of forms.

So the form also serves on a finer mesh, with the Functions that it holds taken from fields of that mesh.
"""

from collections.abc import Callable
from typing import Any

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem

from ....errors import InputError, located
from ....meshing.arrays import field_element
from ....parallel import failing_together
from ....problem.coefficients.given import Component
from ...space.discretisation import Discretisation
from ...space.fields.given import require_on, sampled
from ...space.measures import Parts, TaggedMeasure
from .forms import WeakForms, entries_of


class WeakTerms:
    """Call `write_on` before any other method."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._form: ufl.Form = None

    @property
    def own_objects(self) -> list[Any]:
        """The user's Functions and Constants that the form holds."""
        return [each for each in (*self._form.coefficients(), *self._form.constants()) if each not in self._species]

    def write_on(self, space: Discretisation, names: tuple[str, ...]) -> None:
        """Call the function and check its form, unless that was done for a coarser mesh. This is collective."""
        if self._form is not None:
            return
        space.keep_awake()
        self._mesh = space.mesh
        self._parts = Parts(space)
        self._species = [fem.Function(space.space, name=name) for name in names]
        self._test = ufl.TestFunction(space.space_for(len(names)))
        given = [dict(zip(names, each, strict=True)) for each in (self._species, entries_of(self._test))]
        with located("weak_terms"), failing_together(space.comm):
            try:
                form = self._function(*given, *(TaggedMeasure.of(kind, self._parts) for kind in ("dx", "ds")))
            except InputError:
                raise
            except Exception as error:
                raise InputError(
                    f"the function raised {error!r}. It is called as f(u, v, dx, ds), where u and v are dictionaries "
                    f"with the keys {', '.join(names)}."
                ) from error
            self._check(form, space)
        self._form = form

    def samples(self, space: Discretisation) -> dict[str, np.ndarray]:
        """Return the Functions that the form holds, as fields of a mesh on which it can be written."""
        if space.mesh is not self._mesh:
            return {}
        return {name: sampled(component, space) for each in self._functions() for name, component in self._named(each)}

    def weak_form(self, forms: WeakForms, equation: int) -> ufl.Form:
        """Return the part of the form that tests one equation."""
        if self not in forms.written:
            forms.written[self] = self._written_in(forms)
        test = ufl.TestFunction(forms.test_space)
        if not test.ufl_shape:
            return forms.written[self]
        own = ufl.as_vector([each if index == equation else 0 for index, each in enumerate(forms.tests)])
        return ufl.replace(forms.written[self], {test: own})

    def _written_in(self, forms: WeakForms) -> ufl.Form:
        space = forms.space
        changes = dict(zip(self._species, forms.species, strict=True))
        changes[self._test] = ufl.TestFunction(forms.test_space)
        if space.mesh is not self._mesh:
            if any(each.subdomain_data() is not None for each in self._form.integrals()):
                raise InputError("weak_terms: a measure with tags of its own cannot be taken to another mesh.")
            changes |= self._moved_to(space)
        tags = self._parts.entities(self._form, space)
        return ufl.Form(
            [
                self._parts.inside(each).reconstruct(
                    ufl.replace(each.integrand(), changes),
                    domain=space.mesh.ufl_domain(),
                    subdomain_data=tags.get(each.integral_type()),
                )
                for each in self._form.integrals()
            ]
        )

    def _check(self, form: Any, space: Discretisation) -> None:
        if not isinstance(form, ufl.Form):
            raise InputError(f"it must return a UFL form, such as u[…]*v[…]*dx, not {type(form).__name__}.")
        arguments = {each for integral in form.integrals() for each in ufl.algorithms.extract_arguments(integral)}
        rank = len({each.number() for each in arguments})
        if rank != 1:
            raise InputError(f"the form has rank {rank}, and needs rank 1: one test function v[…] in each term.")
        if arguments != {self._test}:
            raise InputError(
                "the form holds a test or trial function of its own. Use those in v, and the species in u."
            )
        require_on(space, form, "the form")
        try:
            ufl.algorithms.compute_form_data(form)
        except (ValueError, ufl.algorithms.check_arities.ArityMismatch) as error:
            raise InputError(f"each term must be linear in one test function v[…]: {str(error)[:200]}") from None
        self._parts.check(form)

    def _functions(self) -> list[fem.Function]:
        return [each for each in self.own_objects if isinstance(each, fem.Function)]

    def _named(self, function: fem.Function) -> list[tuple[str, Component]]:
        number = self._functions().index(function)
        return [
            (f"weak_terms {number} {index}", Component(function, index)) for index in np.ndindex(function.ufl_shape)
        ]

    def _moved_to(self, space: Discretisation) -> dict[Any, Any]:
        """Make the like of each of the user's objects, and of the geometry's, on another mesh."""
        mesh = space.mesh
        geometric = ufl.algorithms.extract_type(self._form, ufl.classes.GeometricQuantity)
        moved = {each: type(each)(mesh.ufl_domain()) for each in geometric}
        moved |= {each: fem.Constant(mesh, each.value) for each in self._form.constants()}
        for function in self._functions():
            fields = np.stack([space.meshed.field(name) for name, _ in self._named(function)], axis=-1)
            scalar = basix.ufl.wrap_element(field_element(space.cell_type, fields.shape[1], is_discontinuous=True))
            element = basix.ufl.blocked_element(scalar, function.ufl_shape) if function.ufl_shape else scalar
            moved[function] = new = fem.Function(fem.functionspace(mesh, element))
            new.x.array.reshape(-1, fields.shape[2])[new.function_space.dofmap.list[: space.cells]] = fields
            new.x.scatter_forward()
        return moved
