"""Writing frames so that a kill spoils none that came before.

- Frames' datasets are declared ahead in batches. Giving one its space then touches no index that others depend on.
- A frame's values are written as plain bytes.
- The XML is replaced, in one step, only after that.
"""

from __future__ import annotations

import array
import itertools
import math
import time as clock
import uuid
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import h5py
import numpy as np

from ...parallel import on_root
from .. import hdf5
from ..folder import HDF5, XDMF, replace_text
from ..slabs import write_file, write_slabs
from .record import Record, read_record, write_record
from .xdmf import CELLS, REGIONS, Grid, Sizes, mesh_paths, parameter_path, xdmf_text

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

_BATCH = 1024  # frames that are declared at a time
# Small frames get their space together, up to this many bytes and frames.
_BYTES_AHEAD = 2**17
_MOST_AHEAD = 64
# Rewriting the XML for every frame would take time as the square of their number. So past this many frames, it is
# rewritten only as often as takes this share of the time.
_ALWAYS_LISTED = 200
_LISTING_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class MeshSlab:
    """One rank's contiguous part of the nodes, and of the linear cells through them."""

    points: np.ndarray
    weights: np.ndarray
    cells: np.ndarray
    cell_type: str
    degree: int
    periodic: Sequence[int] = ()
    # A compartment's name, its species, and the whole domain's node for each of its own.
    name: str = ""
    species: Sequence[str] = ()
    parents: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Habitat:
    """What is stored beside the species. Only rank 0 needs the `regions`, which have a number for each element.

    `fields` has this rank's slab of each of the record's parameters that is constant in time.
    """

    record: Record
    regions: np.ndarray | None
    fields: Mapping[str, np.ndarray]


def create_solution(
    folder: Path,
    species: Sequence[str],
    mesh: MeshSlab,
    comm: Intracomm,
    habitat: Habitat | None = None,
    compartments: Sequence[MeshSlab] = (),
) -> None:
    """Create the solution file with its meshes, and no frames yet. This is collective."""
    keys = ("name", "species", "cell_type", "periodic")
    described = [{key: getattr(each, key) for key in keys} for each in compartments]

    def describe(file: h5py.File) -> None:
        file.attrs.update(species=list(species), run=uuid.uuid4().hex)
        file["mesh"].attrs.update(cell_type=mesh.cell_type, degree=mesh.degree, dimension=mesh.points.shape[1])
        file["mesh"].attrs["periodic"] = np.array(mesh.periodic, dtype=np.int64)
        if habitat:
            write_record(file, replace(habitat.record, compartments=described))
        if habitat and habitat.regions is not None:
            file[REGIONS] = habitat.regions.repeat(len(file[CELLS]) // len(habitat.regions))

    arrays: dict[str, np.ndarray] = {}
    for number, each in enumerate([mesh, *compartments]):
        points = np.pad(each.points, ((0, 0), (0, 3 - each.points.shape[1])))
        pairs = zip(mesh_paths(number), (points, each.cells, each.weights, each.parents), strict=True)
        arrays |= {path: array for path, array in pairs if array is not None}
    fields = {parameter_path(habitat.record, name, 0): slab for name, slab in habitat.fields.items()} if habitat else {}
    write_file(folder / HDF5, arrays | fields, describe, comm)


class FrameWriter:
    """A writer that adds frames after those at `times`, in the place of any later ones. Its methods are collective.

    `planned` is the number of frames that the whole run is to have.
    """

    def __init__(self, folder: Path, times: Iterable[float], planned: int, comm: Intracomm) -> None:
        self._folder = folder
        self._comm = comm
        self._planned = planned
        self.times = array.array("d", times)
        self._firsts: list[int] = []  # the values of each slab that earlier ranks hold
        self.run, self._grid = on_root(comm, self._read_description)
        self.timed_parameters = self._grid.record.timed
        self._offsets: dict[int, list[int]] = {}
        # Rank 0 alone keeps these.
        self._listed = 0
        self._next_listing = 0.0

    def write(self, time: float, slabs: Sequence[np.ndarray]) -> None:
        """Write a frame from this rank's slab of each species, and then of each of the `timed_parameters`.

        If the shape changes, the points and the weights of each mesh follow. Readers see it after `list_frames`.
        """
        frame = len(self.times)
        if frame not in self._offsets:
            self._offsets = on_root(self._comm, lambda: self._make_room(frame))
        if not self._firsts:
            sizes = np.array(self._comm.allgather([slab.size for slab in slabs]))
            self._firsts = sizes[: self._comm.rank].sum(axis=0).tolist()
        offsets = (offset + 8 * first for offset, first in zip(self._offsets[frame], self._firsts, strict=True))
        write_slabs(self._folder / HDF5, zip(offsets, slabs, strict=True), self._comm)
        self.times.append(time)

    def list_frames(self, may_wait: bool = False) -> None:
        """List the frames so far in the XML. With `may_wait`, put that off while it is over its share of the time."""

        def replace_xml() -> None:
            began = clock.monotonic()
            if self._listed < len(self.times) and not (may_wait and began < self._next_listing):
                replace_text(self._folder / XDMF, xdmf_text(self._grid, self.times))
                self._listed = len(self.times)
                if self._listed >= _ALWAYS_LISTED:
                    self._next_listing = began + (clock.monotonic() - began) / _LISTING_SHARE

        on_root(self._comm, replace_xml)

    def close(self) -> None:
        """List all the frames, and remove the datasets that were declared for frames that never came."""
        self.list_frames()
        on_root(self._comm, self._drop_unwritten)

    def _read_description(self) -> tuple[str, Grid]:
        """Read the run's identifier and the sizes of its mesh."""
        with hdf5.reading(self._folder / HDF5) as file:
            species = list(map(str, file.attrs["species"]))
            record = read_record(file) or Record()
            cell_types = [str(file["mesh"].attrs["cell_type"]), *(each["cell_type"] for each in record.compartments)]
            pairs = ((mesh_paths(number), cell_type) for number, cell_type in enumerate(cell_types))
            meshes = [Sizes(len(file[paths.weights]), kind, *file[paths.cells].shape) for paths, kind in pairs]
            return str(file.attrs["run"]), Grid(species, meshes, record)

    def _paths(self, frame: int) -> list[str]:
        return list(self._grid.written(frame))

    def _make_room(self, first: int) -> dict[int, list[int]]:
        """Give space to the frames from `first` on, and return each one's offsets in the file, by species."""

        def frames_from(frame: int, count: int) -> range:
            return range(frame, max(min(frame + count, self._planned), frame + 1))

        shapes = list(self._grid.written(0).values())
        frame_bytes = 8 * sum(map(math.prod, shapes))
        offsets = {}
        with hdf5.updating(self._folder / HDF5) as file:
            for frame in frames_from(first, min(_BYTES_AHEAD // frame_bytes, _MOST_AHEAD)):
                if self._paths(frame)[0] not in file:
                    batch = zip(*map(self._paths, frames_from(frame, _BATCH)), strict=True)
                    for paths, shape in zip(batch, shapes, strict=True):
                        hdf5.declare(file, paths, shape)
                offsets[frame] = [hdf5.offset_of(file, path) for path in self._paths(frame)]
        return offsets

    def _drop_unwritten(self) -> None:
        with hdf5.updating(self._folder / HDF5) as file:
            for paths in map(self._paths, itertools.count(len(self.times))):
                if paths[0] not in file:
                    return
                for path in paths:
                    del file[path]
