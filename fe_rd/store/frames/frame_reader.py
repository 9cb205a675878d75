"""Reading frames, each only when it is asked for. This needs no MPI."""

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ...errors import InputError
from .. import hdf5
from ..folder import HDF5, XDMF
from .record import read_record
from .xdmf import WEIGHTS, frame_path, mesh_paths, read_times


class FrameReader:
    """A result folder's solution file, with its times and the facts about its mesh. It keeps no file open.

    Those are of the whole domain at the last frame, unless it was made by `on`.
    """

    def __init__(self, folder: Path) -> None:
        if not (folder / XDMF).is_file():
            cause = f"it holds no {XDMF}" if folder.is_dir() else "there is no such folder"
            raise InputError(f"{folder} is not a result folder: {cause}.")
        self.folder = folder.absolute()
        self._path = self.folder / HDF5
        self.times = np.array(read_times(folder / XDMF))
        with hdf5.reading(self._path) as file:
            self._run = file.attrs["run"]
            self.species = tuple(map(str, file.attrs["species"]))
            self.nodes = len(file[WEIGHTS])
            self.cell_type = str(file["mesh"].attrs["cell_type"])
            self.dimension = int(file["mesh"].attrs["dimension"])
            self.degree = int(file["mesh"].attrs["degree"])
            self.periodic = tuple(map(int, file["mesh"].attrs.get("periodic", ())))
            self.record = read_record(file)  # which older folders lack
            compartments = self.record.compartments if self.record else ()
            self._sizes = [len(file[mesh_paths(number).weights]) for number in range(len(compartments) + 1)]
        self._kinds = [(self.cell_type, self.periodic), *((c["cell_type"], tuple(c["periodic"])) for c in compartments)]
        self.is_moving = bool(self.record and self.record.is_moving)
        self._look_at(0, -1)

    def mesh_of(self, species: str) -> int:
        """Return the number of a species' mesh. That of the whole domain is 0."""
        return self.record.mesh_of(species) if self.record else 0

    def on(self, mesh: int, frame: int = -1) -> "FrameReader":
        """Return a reader whose facts are those of another mesh, at a frame."""
        reader = copy.copy(self)
        reader._look_at(mesh, frame)
        return reader

    def _look_at(self, mesh: int, frame: int) -> None:
        self.mesh = mesh
        self.paths = mesh_paths(mesh, frame % len(self.times) if self.is_moving else None)
        self.nodes = self._sizes[mesh]
        self.cell_type, self.periodic = self._kinds[mesh]

    @contextmanager
    def opened(self) -> Iterator[h5py.File]:
        """Open the file, and refuse it if another run has replaced it since."""
        with hdf5.reading(self._path) as file:
            if file.attrs["run"] != self._run:
                raise InputError(f"another run has replaced the results in {self.folder}. Load them again.")
            yield file

    def array(self, path: str) -> np.ndarray:
        """Read a whole dataset."""
        with self.opened() as file:
            return file[path][()]


class Frames:
    """One species as a lazy array of frames × nodes. Indexing reads the frames that it names; `np.asarray`, all."""

    ndim = 2
    dtype = np.dtype(float)

    def __init__(self, reader: FrameReader, species: int) -> None:
        self._reader = reader
        self._species = species
        self.shape = (len(reader.times), reader.on(reader.mesh_of(reader.species[species])).nodes)

    def __len__(self) -> int:
        return self.shape[0]

    def __iter__(self) -> Iterator[np.ndarray]:
        return (self[frame] for frame in range(len(self)))

    def __getitem__(self, index: Any) -> np.ndarray:
        indices = index if isinstance(index, tuple) else (index,)
        frames = np.arange(len(self))[indices[0]]
        nodes = indices[1] if len(indices) > 1 else slice(None)

        def read() -> list[np.ndarray]:
            with self._reader.opened() as file:
                return [file[frame_path(self._species, frame)][()][nodes] for frame in frames.ravel().tolist()]

        try:
            rows = read()
        except InputError:  # a run in progress may have changed the file's index while it was read
            rows = read()
        return np.reshape(rows, frames.shape + np.empty(self.shape[1])[nodes].shape)[()]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[:], dtype=dtype)

    def __repr__(self) -> str:
        return f"<{self.shape[0]} frames × {self.shape[1]} nodes of {self._reader.species[self._species]}>"
