"""A simulation's species as DOLFINx Functions, which the user may read and write."""

import weakref

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem

from ..problem.extensions import Extension
from ..run.runner import Runner
from ..solver.engines.fenics.forms import WeakForms


class SpeciesFunctions:
    """Each is made when it is first asked for, and is then kept up to date. All methods are collective."""

    def __init__(self, runner: Runner) -> None:
        self._runner = runner
        self._space = runner.run.space
        self._functions: dict[int, fem.Function] = {}
        self._copies: dict[int, fem.Function] = {}  # in plain Lagrange elements
        # While the mesh sleeps: each Function, if the user still holds it, and its values.
        self._stowed: dict[int, tuple[weakref.ref[fem.Function], np.ndarray]] = {}
        self._space.sleep_callbacks.append(weakref.WeakMethod(self._stow))
        self._forms: WeakForms | None = None
        self._problem = runner.run.system.problem  # that of the forms

    def __getitem__(self, index: int) -> fem.Function:
        self._unstow()
        if index not in self._functions:
            self._functions[index] = self._function_of(index, self._shown()[index])
        return self._functions[index]

    def as_lagrange(self, index: int) -> fem.Function:
        """Return a copy in the least Lagrange space with equally spaced nodes that holds it exactly."""
        space = self._space
        if index not in self._copies:
            space.keep_awake()
            degree = space.element.basis.embedded_superdegree
            element = basix.ufl.element("Lagrange", space.cell_type, degree, basix.LagrangeVariant.equispaced)
            shared = [each.function_space for each in self._copies.values()] or [fem.functionspace(space.mesh, element)]
            self._copies[index] = fem.Function(shared[0], name=self[index].name)
        self._copies[index].interpolate(self[index])
        self._copies[index].x.scatter_forward()
        return self._copies[index]

    def weak_form(self) -> ufl.Form:
        """Return the right side in these Functions."""
        run = self._runner.run
        problem = run.system.problem
        problem.pde.refuse_extensions("weak_form", but=[Extension.CONSTRAINT, Extension.NOISE])
        if self._forms is None or not self._has_same_terms():
            self._forms = WeakForms(problem, run.cut, [self[index] for index in range(len(run.pde.names))])
            self._problem = problem
        self._update_forms(self.written())
        return self._forms.whole

    def written(self) -> np.ndarray:
        """Return the state with whatever the user has written into the Functions."""
        self._unstow()
        runner = self._runner
        fields = self._shown().copy()
        for index, function in self._functions.items():
            fields[index] = self._space.values_of(function)
        return runner.run.readout.with_changes(runner.time, runner.state, fields)

    def refresh(self) -> None:
        """Put the run's present state into the Functions."""
        self._unstow()
        shown = self._shown() if self._functions else ()
        for index, function in self._functions.items():
            self._space.fill(function, shown[index])
        for index in self._copies:
            self.as_lagrange(index)
        if self._forms and self._has_same_terms():
            self._update_forms(self._runner.state)

    def _shown(self) -> np.ndarray:
        return self._runner.run.readout.on_whole_mesh(self._runner.time, self._runner.state)

    def _has_same_terms(self) -> bool:
        now = self._runner.run.system.problem
        return now.solved.terms == self._problem.solved.terms

    def _update_forms(self, state: np.ndarray) -> None:
        assert self._forms
        if (problem := self._runner.run.system.problem) is not self._problem:
            self._forms.values.bind(problem)
            self._problem = problem
        self._forms.values.update(self._runner.time, state)

    def _function_of(self, index: int, values: np.ndarray) -> fem.Function:
        function = fem.Function(self._space.space, name=self._runner.run.pde.names[index])
        self._space.fill(function, values)
        return function

    def _stow(self) -> None:
        """Let go of the Functions, which hold communicators, but keep what was written into them."""
        values_of = self._space.values_of
        self._stowed |= {index: (weakref.ref(each), values_of(each)) for index, each in self._functions.items()}
        self._functions = {}

    def _unstow(self) -> None:
        for index, (reference, values) in list(self._stowed.items()):
            held = reference()
            self._functions[index] = self._function_of(index, values) if held is None else held
            del self._stowed[index]
