"""Choosing a run's mesh, from its domain and from what its model is predicted to do."""

import dataclasses
import math
from collections.abc import Set

import numpy as np
import sympy
from mpi4py import MPI

from ...errors import InputError
from ...memory import return_freed_memory
from ...meshing.source import Source
from ...problem.domain.recipe import Recipe
from ...problem.domain.shapes import DomainFile
from ...problem.equations import Equations
from ...solver.space.coefficients import Places, nearest_place, places_at, places_of_nodes
from ...solver.space.discretisation import Discretisation
from ...theory.linear.degeneracy import needs_degree_one
from ...theory.linear.resolution import Scales
from ...timing import timed

_SAMPLES = 24
_MOST_NODES_UNASKED = 2e6  # of a file's mesh that fe_rd refines of its own accord


class Site:
    """A domain before its mesh has a size, and then with it."""

    @timed("mesh and assembly")
    def __init__(self, pde: Equations, recipe: Recipe, used: Set[sympy.Symbol], comm: MPI.Intracomm | None) -> None:
        if recipe.degree is None and needs_degree_one(pde):
            recipe = dataclasses.replace(recipe, degree=1)
        self._pde, self._used, self.recipe = pde, used, recipe
        self._source = Source(recipe, comm)
        self.comm, self.survey = self._source.comm, self._source.survey
        self.notes: list[str] = []
        self._space: Discretisation | None = None
        # A Latin hypercube after the centre, so that each twentieth of an axis is visited.
        bounds, random = self.survey.bounds, np.random.default_rng(0)
        shares = random.permuted(np.tile(np.linspace(0, 1, _SAMPLES), (bounds.dimension, 1)), axis=1).T
        points = np.vstack([bounds.centre, bounds.origin + shares * bounds.size])
        samples = np.column_stack(np.broadcast_arrays(*places_at(points, self.survey.projection, used)))
        if not used.isdisjoint(
            layer.symbol for layer in pde.fields if layer.kind != "flow"
        ):  # which need the mesh itself
            space, nodes = self.discretised(Scales())
            layers = [nearest_place(nodes, space, point)[samples.shape[1] :] for point in points]
            samples = np.column_stack([samples, layers])
        self.centre, self.samples = tuple(samples[0].tolist()), samples[1:]

    @timed("mesh and assembly")
    def discretised(self, scales: Scales) -> tuple[Discretisation, Places]:
        if self._space is None:
            self.recipe = dataclasses.replace(self.recipe, h=self._size(scales), degree=self._source.degree)
            meshed = self._source.mesh(self.recipe.h, len(self._pde.species))
            self._space = Discretisation(meshed, self.recipe)
            self._places = places_of_nodes(self._pde, self._space, self._used)
            self.notes += meshed.notes
            return_freed_memory()
        return self._space, self._places

    def _size(self, scales: Scales) -> float | None:
        recipe, survey, degree = self.recipe, self.survey, self._source.degree
        if recipe.h or recipe.cells:
            return recipe.h
        if survey.own_edge is not None:
            is_refinable = isinstance(recipe.geometry, DomainFile) and scales.coarseness_warning(
                survey.own_edge, degree
            )
            h = float(f"{scales.needed_size(degree):.3g}") if is_refinable else math.inf
            return h if is_refinable and self._source.nodes_for(h) < _MOST_NODES_UNASKED else None
        sides = sorted(survey.bounds.size, reverse=True)[: self._source.dimension]
        h, note = scales.cell_size(tuple(sides), degree, survey.largest_h)
        if (nodes := self._source.nodes_for(h)) > 50 * _MOST_NODES_UNASKED:
            raise InputError(
                f"[domain]: the predicted wavelength, {scales.fastest:.3g}, would need about {nodes:.2g} nodes on a "
                f"domain {sides[0]:.4g} across. Are the diffusion coefficients in its units? Else use scale, or give h."
            )
        self.notes.append(note)
        return h
