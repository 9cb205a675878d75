"""The user's own objects in a run: as fields that a folder or a finer mesh can hold, and as arrays that may change."""

import functools
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import ufl

from ..errors import InputError, located
from ..notices import Notice
from ..parallel import failing_together
from ..problem.coefficients.given import called, composed, entry_name, is_constant, is_given, is_ufl
from ..problem.coefficients.varying import CoefficientField
from ..problem.domain.shapes import GivenMesh
from ..problem.equations import Equations
from ..solver.space.fields.given import sampled
from .prepare.prepared import Prepared


def given_fields(pde: Equations) -> list[CoefficientField]:
    return [field for field in pde.fields if field.kind == "given"]


def samples_of(run: Prepared, with_python: bool = True) -> dict[str, np.ndarray]:
    """Interpolate the objects in this rank's cells, by the names that they have as fields. This is collective."""
    samples = run.weak_terms.samples(run.space) if run.weak_terms else {}
    for field in given_fields(run.pde):
        if with_python or is_ufl(field.source.value):
            with located(f"[parameters] {field.name}"):
                samples[_stored_name(field.name)] = sampled(field.source, run.space)
    return samples


def on_another_mesh(pde: Equations) -> Equations:
    """Take what belongs to the run's mesh from the samples. A Python function serves on any mesh."""
    moved = [field for field in given_fields(pde) if is_ufl(field.source.value)]
    fields = (
        replace(each, kind="field", source=_stored_name(each.name)) if each in moved else each for each in pde.fields
    )
    return replace(pde, fields=tuple(fields))


def stored_parameters(parameters: Mapping[str, Any], pde: Equations, with_python: bool = True) -> dict[str, Any]:
    """Write the parameters as a case file can, with a further one for each entry of a vector or a matrix."""
    stored = dict(parameters)

    def entry(name: str, index: tuple[int, ...]) -> str:
        own = "_".join([name, *("xyz"[axis] for axis in index)])
        table = {"field": _stored_name(entry_name(name, index))}
        while own in pde.names or (own in stored and (own in parameters or stored[own] != table)):
            own += "_"
        stored[own] = table
        return own

    for name, value in parameters.items():
        fields = [each for each in given_fields(pde) if each.name.split()[0] == name]
        if is_constant(value):
            stored[name] = value.value.tolist()
        elif fields and (with_python or is_ufl(value)):
            last = fields[-1].source.index
            shape = tuple(axis + 1 for axis in last)
            listed = composed(shape, functools.partial(entry, name), lambda *parts: list(parts)) if shape else None
            stored[name] = listed or {"field": _stored_name(name)}
    return stored


def notices_on_storing(run: Prepared) -> Iterator[Notice]:
    """Say what a result folder cannot repeat."""
    inexact = (each for each in given_fields(run.pde) if not hasattr(each.source.value, "function_space"))
    if names := ", ".join(dict.fromkeys(field.name.split()[0] for field in inexact)):
        text = f"The folder holds {names} as interpolated on this mesh, so case.toml repeats the run to that accuracy."
        yield Notice("stored_as_field", text, is_warning=False)
    if run.weak_terms:
        text = "A folder cannot hold weak_terms, so case.toml does not repeat this run, and resume needs them again."
        yield Notice("not_repeatable", text, is_warning=False)


class Watch:
    """Notices changes to the arrays behind the user's objects, and to the mesh. Its methods are collective."""

    def __init__(self, run: Prepared, parameters: Mapping[str, Any]) -> None:
        self._space = run.space
        self._points: np.ndarray | None = None
        if isinstance(run.recipe.geometry, GivenMesh):
            self.watch_mesh()
        self.take(run, parameters)

    def take(self, run: Prepared, parameters: Mapping[str, Any]) -> None:
        """Watch these objects from their present values on."""
        own = [value for value in parameters.values() if is_given(value)]
        terminals = [
            each
            for value in filter(is_ufl, own)
            for each in ufl.algorithms.extract_type(value, (ufl.Coefficient, ufl.Constant))
        ]
        self._terminals = terminals + (run.weak_terms.own_objects if run.weak_terms else [])
        used = (field.source for field in given_fields(run.pde) if not is_ufl(field.source.value))
        self._functions = {each.value: bool(each.index) for each in used}
        self._held = self._arrays()

    def watch_mesh(self) -> None:
        """Watch the mesh from the time that the user can reach it."""
        if self._points is None:
            self._points = self._space.mesh.geometry.x.copy()

    def changes(self) -> tuple[bool, bool]:
        """Tell whether any object has changed, and whether any but a Constant has. Refuse a mesh that was moved."""
        space = self._space
        is_moved = self._points is not None and not np.array_equal(self._points, space.mesh.geometry.x)
        owners = [*self._terminals, *self._functions]
        pairs = zip(owners, self._held, self._arrays(), strict=True)
        changed = [each for each, old, new in pairs if not np.array_equal(old, new, equal_nan=True)]
        own = (is_moved, bool(changed), not all(map(is_constant, changed)))
        is_moved, has_changed, has_new_field = np.any(space.comm.allgather(own), axis=0).tolist()
        if is_moved:
            raise InputError(
                "the mesh has been moved, which a Simulation cannot take up. Move it back, or start a new Simulation "
                "with this one's Functions as its initial values."
            )
        for each in self._terminals if has_new_field else ():
            if not is_constant(each):
                each.x.scatter_forward()
        return has_changed, has_new_field

    def _arrays(self) -> list[np.ndarray]:
        arrays = [np.array(each.value if is_constant(each) else each.x.array) for each in self._terminals]
        if self._functions:
            with failing_together(self._space.comm):
                arrays += [called(each, self._space.nodes.points, flag) for each, flag in self._functions.items()]
        return arrays


def _stored_name(name: str) -> str:
    return f"given {name}"
