"""inputs.h5 holds what a run was given and its case file cannot hold: the mesh, starts, and measurements."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5py
import numpy as np

from ..errors import InputError
from . import hdf5
from .slabs import Fields, write_file

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

_NAMED = ("boundaries", "regions", "fields")


@dataclass(frozen=True, eq=False)
class Inputs:
    """One rank's share of the contents of inputs.h5."""

    # The fields of `MeshArrays`, with this rank's slab of the points and the cells, and `survey`, a table of facts.
    mesh: Mapping[str, Any] | None = None
    # This rank's slab of the nodes, and by species its slab of the start.
    points: np.ndarray | None = None
    starts: Mapping[str, np.ndarray] = field(default_factory=dict)
    tables: Mapping[str, bytes] = field(default_factory=dict)  # by parameter


def write_inputs(path: Path, inputs: Inputs, comm: Intracomm) -> None:
    """Write the file from all ranks' shares. This is collective."""
    mesh = inputs.mesh or {}
    starts = inputs.starts
    arrays: dict[str, np.ndarray | Fields] = {f"mesh/{key}": mesh[key] for key in ("points", "cells") if mesh}
    if starts:
        assert inputs.points is not None
        values = Fields((len(starts),), len(inputs.points), starts.values())
        arrays |= {"initial/points": inputs.points, "initial/values": values}

    def describe(file: h5py.File) -> None:
        if mesh:
            file["mesh"].attrs.update({key: mesh[key] for key in ("cell_type", "variant", "degree")})
            # Datasets, since an attribute holds 64 kB at most.
            file["mesh"].update({key: json.dumps(mesh[key]) for key in ("survey", "aliases") if key in mesh})
            for title in _NAMED:
                _write_named(file, f"mesh/{title}", mesh.get(title, {}))
        if starts:
            file["initial"].attrs["species"] = list(starts)
        _write_named(file, "tables", {name: np.frombuffer(data, np.uint8) for name, data in inputs.tables.items()})

    write_file(path, arrays, describe, comm)


def read_survey(path: Path) -> dict[str, Any] | None:
    """Read the facts about the stored mesh, or None if there are none."""
    with hdf5.reading(path) as file:
        return json.loads(file["mesh/survey"][()]) if "mesh/survey" in file else None


def read_mesh(path: Path, part: int = 0, parts: int = 1) -> dict[str, Any]:
    """Read what `MeshArrays` needs, with one of `parts` slabs of points and cells. The first part gets the names."""
    with hdf5.reading(path) as file:
        group = file["mesh"]
        mesh: dict[str, Any] = {key: str(group.attrs[key]) for key in ("cell_type", "variant")}
        for key in ("points", "cells"):
            rows = len(group[key])
            mesh[key] = group[key][rows * part // parts : rows * (part + 1) // parts]
        if part == 0:
            mesh |= {title: _read_named(group, title) for title in _NAMED}
            mesh["aliases"] = json.loads(group["aliases"][()]) if "aliases" in group else {}
        return mesh | {"degree": int(group.attrs["degree"])}


def read_tables(path: Path) -> dict[str, bytes]:
    """Read each parameter's file of measurements, as the bytes that it had."""
    with hdf5.reading(path) as file:
        return {name: data.tobytes() for name, data in _read_named(file, "tables").items()}


def read_start(path: Path, species: str, numbers: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Read a species' initial values at the nodes with these numbers, which must lie at these points."""
    with hdf5.reading(path) as file:
        names = list(file["initial"].attrs["species"]) if "initial" in file else []
        if species not in names:
            raise InputError(f"{path} holds no start for {species}.")
        if not hdf5.holds_points(file["initial/points"], numbers, points):
            raise InputError(
                f"the start in {path} belongs to another mesh. Keep [domain] as it was, or write the start as text."
            )
        return hdf5.rows_at(file["initial/values"], numbers, (names.index(species),))


def _write_named(file: h5py.File, path: str, arrays: Mapping[str, np.ndarray]) -> None:
    """Store arrays by number, beside a list of their names, since a name may hold a slash."""
    if arrays:
        file[f"{path}/names"] = json.dumps(list(arrays))
        file[path].update({str(number): array for number, array in enumerate(arrays.values())})


def _read_named(group: h5py.Group, path: str) -> dict[str, np.ndarray]:
    """Read what `_write_named` stored."""
    names = json.loads(group[f"{path}/names"][()]) if path in group else []
    return {name: group[f"{path}/{number}"][()] for number, name in enumerate(names)}
