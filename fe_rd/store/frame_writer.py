"""Writing frames so that a kill spoils none that came before.

- Each rank writes its own slab. They take turns, so any build of h5py will do, and one rank's error can
  be told to the others, which parallel HDF5 does not allow.
- Frames' datasets are declared ahead in batches. Filling one then touches no index that others depend on.
- The XML is replaced, in one step, only after the HDF5 file is closed.
"""

from __future__ import annotations

import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..parallel import in_turns, on_root
from . import hdf5
from .folder import HDF5, XDMF, replace_text
from .xdmf import CELLS, POINTS, WEIGHTS, Grid, frame_path, xdmf_text

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

_BATCH = 1024
# Rewriting the XML for every frame would take time as the square of their number.
_UNLISTED_SHARE = 1 / 200


@dataclass(frozen=True, eq=False)
class MeshSlab:
    """One rank's contiguous part of the nodes, and of the linear cells through them."""

    points: np.ndarray
    weights: np.ndarray
    cells: np.ndarray
    cell_type: str
    degree: int
    periodic: Sequence[int] = ()


class FrameWriter:
    def __init__(self, folder: Path, species: Sequence[str], mesh: MeshSlab, planned: int, comm: Intracomm) -> None:
        self._folder, self._comm, self._planned = folder, comm, planned
        self.times: list[float] = []
        self._declared = self._listed = 0
        sizes = np.array(comm.allgather((len(mesh.points), len(mesh.cells))))
        (nodes, cells), (self._first_node, first_cell) = sizes.sum(axis=0), sizes[: comm.rank].sum(axis=0)
        self._grid = Grid(species, int(nodes), mesh.cell_type, int(cells), mesh.cells.shape[1])
        on_root(comm, lambda: self._create(mesh))
        points = np.pad(mesh.points, ((0, 0), (0, 3 - mesh.points.shape[1])))
        self._write({POINTS: points, WEIGHTS: mesh.weights}, self._first_node)
        self._write({CELLS: mesh.cells}, first_cell)

    def write(self, time: float, slabs: Sequence[np.ndarray]) -> None:
        frame = len(self.times)
        if frame == self._declared:
            self._declared = max(frame + 1, min(frame + _BATCH, self._planned))
            on_root(self._comm, lambda: self._declare(range(frame, self._declared)))
        self._write({frame_path(index, frame): slab for index, slab in enumerate(slabs)}, self._first_node)
        self.times.append(float(time))
        if len(self.times) - self._listed > _UNLISTED_SHARE * self._listed:
            self._list_frames()

    def close(self) -> None:
        self._list_frames()
        if len(self.times) < self._declared:
            on_root(self._comm, self._drop_unwritten)

    def _create(self, mesh: MeshSlab) -> None:
        grid = self._grid
        with hdf5.create(self._folder / HDF5) as file:
            file.attrs.update(species=list(grid.species), run=uuid.uuid4().hex)
            file.create_dataset(POINTS, (grid.nodes, 3), np.float64)
            file.create_dataset(WEIGHTS, (grid.nodes,), np.float64)
            file.create_dataset(CELLS, (grid.cells, grid.corners), np.int64)
            file["mesh"].attrs.update(cell_type=mesh.cell_type, degree=mesh.degree, dimension=mesh.points.shape[1])
            file["mesh"].attrs["periodic"] = np.array(mesh.periodic, dtype=np.int64)

    def _paths(self, frames: range) -> list[str]:
        return [frame_path(index, frame) for frame in frames for index in range(len(self._grid.species))]

    def _declare(self, frames: range) -> None:
        with hdf5.update(self._folder / HDF5) as file:
            for path in self._paths(frames):
                file.create_dataset(path, (self._grid.nodes,), np.float64)

    def _drop_unwritten(self) -> None:
        with hdf5.update(self._folder / HDF5) as file:
            for path in self._paths(range(len(self.times), self._declared)):
                del file[path]

    def _write(self, slabs: Mapping[str, np.ndarray], first: int) -> None:
        def write_own() -> None:
            with hdf5.update(self._folder / HDF5) as file:
                for path, slab in slabs.items():
                    file[path][first : first + len(slab)] = slab

        in_turns(self._comm, write_own)

    def _list_frames(self) -> None:
        if self._listed < len(self.times):
            on_root(self._comm, lambda: replace_text(self._folder / XDMF, xdmf_text(self._grid, self.times)))
            self._listed = len(self.times)
