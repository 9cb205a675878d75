"""A run as its folder records it: a case file with every choice written out, and the inputs that text cannot hold."""

import contextlib
import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..meshing.excerpt import gathered_by_cell
from ..meshing.storage import stored_form
from ..parallel import on_root
from ..problem.case_file import CASE_FORMAT, LEFT_OUT
from ..problem.coefficients.files import names_a_file, with_pixels
from ..problem.domain.recipe import stored_domain
from ..problem.domain.shapes import Block
from ..problem.model import Model
from ..problem.settings import DEFAULT_FRAMES
from ..reading.rasters import sidecars
from ..store.folder import INPUTS
from ..store.inputs import Inputs
from .given_objects import given_fields, samples_of, stored_parameters
from .prepare.prepared import Prepared

_LARGEST_COPY = 2**27  # bytes; a larger file must stay in its place for the run to be resumed


def case_tables(model: Model, run: Prepared) -> dict[str, Any]:
    """Return tables that repeat the run, whatever later defaults are."""
    stored = {"stored": INPUTS}
    settings = run.settings
    if settings.frames is None and settings.every is None and settings.times is None:
        settings = dataclasses.replace(settings, frames=DEFAULT_FRAMES)
    if run.equilibrium is not None:
        equilibrium = dict(zip(run.species, run.equilibrium.tolist(), strict=True))
        settings = dataclasses.replace(settings, equilibrium=equilibrium)
    initial = {
        name: start if run.starts.is_repeated_by_text(name) else stored for name, start in run.starts.given.items()
    }
    domain = run.recipe.table()
    if given_fields(run.pde):  # a finer mesh would have no finer samples of them
        domain.pop("automatic", None)
    is_stored = run.recipe.is_stored_with_results or given_fields(run.pde)
    problem = {
        **model._tables,
        "parameters": stored_parameters(with_pixels(model.parameters, run.recipe), run.pde),
        "domain": stored_domain(domain, INPUTS) if is_stored else domain,
    }
    left_out = {LEFT_OUT: "weak_terms"} if run.weak_terms else {}
    return (
        {"format": CASE_FORMAT, **left_out, "seed": settings.seed} | problem | settings.tables() | {"initial": initial}
    )


def inputs_of(model: Model, run: Prepared, points: np.ndarray) -> Inputs | None:
    """Collect what inputs.h5 is to hold, if anything. `points` are this rank's slab.

    Only a block's mesh is left out, unless it has fields: Gmsh's may differ in its next release.
    """
    space = run.space
    cells = np.arange(space.cells)
    samples = {name: gathered_by_cell(space.meshed, cells, values) for name, values in samples_of(run).items()}
    mesh = None
    if samples or not isinstance(run.recipe.geometry, Block):
        mesh = stored_form(space.meshed, run.bounds, space.cell_slab)
        mesh["fields"] = {**mesh["fields"], **samples}
    starts = {
        name: space.slab(values)
        for name, values, species in zip(run.pde.names, run.start, run.readout.species_of, strict=True)
        if not run.starts.is_repeated_by_text(run.species[species])
    }
    tables = on_root(run.comm, lambda: _tables_of(model))
    return Inputs(mesh, points, starts, tables) if mesh or starts or tables else None


def _tables_of(model: Model) -> dict[str, bytes]:
    """Read the parameters' files. One that lies beside a raster goes by the parameter's name and its own extension."""
    tables = {}
    for name, value in model.parameters.items():
        if isinstance(value, Mapping) and names_a_file(value):
            path = Path(value["file"])
            with contextlib.suppress(OSError):  # it has gone since the model read it
                if path.stat().st_size <= _LARGEST_COPY:
                    tables[name] = path.read_bytes()
                    tables |= {name + other.suffix: other.read_bytes() for other in sidecars(path)}
    return tables
