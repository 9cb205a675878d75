"""Fitting the parameters that come from files to a run, and saying where they do not cover it."""

import math
from collections.abc import Iterator, Set
from dataclasses import replace
from typing import Any

import numpy as np
import sympy
from mpi4py import MPI

from ...expressions.functions import MEASURE
from ...expressions.numeric import evaluate_all
from ...meshing.source import Source
from ...notices import Notice
from ...parallel import failing_together
from ...problem.coefficients.files import pixel_of, with_pixels
from ...problem.coefficients.tabulated import tabulated_calls
from ...problem.domain.recipe import Recipe
from ...problem.domain.shapes import Block
from ...problem.equations import Equations
from ...problem.model import Model
from ...problem.settings import Settings
from ...solver.discrete.coefficients import Coefficients
from ...solver.discrete.nodes import Nodes
from ...solver.space.discretisation import Discretisation
from ...theory.linear.resolution import Scales
from .site import mesh_of, site_of

_LEAST_SHARE = 1e-3  # of the domain, below which a raster's gaps are those of a shore that was drawn a little apart
_SMOOTH = 5  # pixels in a cell's edge; test_a_membrane_from_an_image_has_its_length_or_a_warning holds it
_LEAST_OF_IMAGE = 0.1  # of its side; test_an_image_that_dwarfs_the_domain_is_warned_of holds it


def fitted(model: Model, recipe: Recipe | None, settings: Settings, comm: MPI.Intracomm | None) -> Model:
    """Give a model the run's calendar and, if its files or fields need them, the facts about the domain."""
    parameters = with_pixels(model.parameters, recipe)
    if parameters != model.parameters:
        model = model.with_parameters(parameters)
    model = model._dated(settings.start_date, settings.unit)
    if recipe is None or not model._needs_domain:
        return model
    survey = Source(recipe, comm).survey
    facts: dict[str, Any] = {"is_on_globe": survey.projection is not None, "dimension": survey.bounds.dimension}
    if MEASURE in model._pde.constants:
        facts["measure"] = _measure_of(recipe, comm)
    return model._within(replace(model._surroundings, **facts))


def _measure_of(recipe: Recipe, comm: MPI.Intracomm | None) -> float:
    """Measure a domain on its own mesh or, if that is yet to be chosen, on a plain one."""
    if isinstance(recipe.geometry, Block):
        return math.prod(recipe.geometry.size)
    return mesh_of(site_of(Model({"u": "0"})._pde, recipe, set(), comm), Scales(), has_edges=False).space.nodes.measure


def notices_on_reach(pde: Equations, samples: np.ndarray, end: float | None) -> list[Notice]:
    """Say what t means for files with dates, and warn of those whose values all lie outside the run."""
    values = pde.values(np.zeros(len(pde.species)), samples.T, np.linspace(0, end or 1e300, len(samples)))
    notices = []
    for call in tabulated_calls(pde.definitions.values()):
        reach = call.reach
        if reach.calendar:
            notices.append(Notice("calendar", reach.calendar, is_warning=False, subject=str(reach.path)))
        sample = evaluate_all(call.args, values)
        if reach.pixels and np.ptp(sample, axis=0).max() < max(reach.pixels) * _LEAST_OF_IMAGE:
            text = (
                f"{reach.path} has {reach.pixels[1]} × {reach.pixels[0]} pixels of size 1, and the domain covers only "
                "a few of them. Give the parameter its pixel."
            )
            notices.append(Notice("unclear_image", text, subject=str(reach.path)))
        if np.any((sample.max(axis=0) < reach.low) | (sample.min(axis=0) > reach.high)):
            text = f"No measurement in {reach.path} lies within the run, so the nearest is used throughout."
            notices.append(Notice("table_outside_run", text, subject=str(reach.path)))
    return notices


def notices_on_gaps(pde: Equations, coefficients: Coefficients, nodes: Nodes, used: Set[sympy.Symbol]) -> list[Notice]:
    """Warn of the rasters that miss a part of the domain, or have gaps in it, with its share."""
    notices = []
    for call in tabulated_calls(pde.definitions.values()):
        if call.reach.lacks is None or not call.free_symbols <= used:
            continue
        place = evaluate_all(call.args[-2:], pde.values(np.zeros(len(pde.species)), coefficients))
        with failing_together(nodes.comm):
            masks = call.reach.lacks(*place.T)
        total, *parts = nodes.comm.allreduce(np.array([nodes.mass.sum(), *(nodes.mass[mask].sum() for mask in masks)]))
        faults = [
            f"{100 * part / total:.3g} % of the domain lies {where}"
            for part, where in zip(parts, ("outside it", "in its gaps"), strict=True)
            if part > _LEAST_SHARE * total
        ]
        if faults:
            text = f"{call.reach.path}: {', and '.join(faults)}. The nearest value is used there."
            if parts[0] > total / 2:
                text += " Do both have a coordinate system, or else the same units?"
            notices.append(Notice("raster_gaps", text, subject=str(call.reach.path)))
    return notices


def notices_on_pixels(pde: Equations, recipe: Recipe, space: Discretisation) -> Iterator[Notice]:
    """Warn of membranes that follow the steps of a flat image's pixels, and so are too long."""
    compartments = pde.compartments
    if not compartments or not (compartments.interfaces or any(home.is_membrane for home in compartments.homes)):
        return
    is_flat = space.nodes.dimension == 2 and not space.meshed.projection
    if is_flat and (pixel := pixel_of(recipe.geometry)) and space.meshed.edge < 0.99 * (least := _SMOOTH * max(pixel)):
        text = (
            f"Cells under {_SMOOTH} pixels follow the pixels' steps, so a round membrane is up to 6 % too long, and "
            f"exchanges that much too fast. Give h = {least:.3g} or more, or an image with more pixels."
        )
        yield Notice("stepped_membrane", text)
