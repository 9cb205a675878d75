"""A frame of an earlier result as the start of a run, on its own mesh or on another."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from mpi4py import MPI

from ...errors import InputError, located
from ...meshing.geography import Projection
from ...parallel import on_root
from ...problem.settings import NodalStart, Settings
from ...store.folder import INPUTS, XDMF
from ...store.frame_reader import FrameReader
from ...store.hdf5 import holds_points, rows_at
from ...store.inputs import read_survey
from ...store.interpolation import Interpolation
from ...store.xdmf import POINTS, frame_path


class FrameStart(NodalStart):
    def __init__(self, reader: FrameReader, frame: int) -> None:
        self.reader, self.frame = reader, frame
        self.outside = 0  # nodes of this rank, by more than a cell of the earlier mesh
        self._interpolation: Interpolation | None = None

    def values(
        self, species: str, numbers: np.ndarray, points: np.ndarray, projection: Projection | None
    ) -> np.ndarray:
        """`points` are the same for every species."""
        reader, index = self.reader, self.reader.species.index(species)
        if points.shape[1] != reader.dimension:
            raise InputError(
                f"the result in start_from has {reader.dimension} coordinates, and this domain has {points.shape[1]}."
            )
        if self._interpolation is None:
            if projection and (earlier := self._projection()) and earlier != projection:
                points = earlier.forward(projection.inverse(points))
            with reader.opened() as file:
                if holds_points(file[POINTS], numbers, points):
                    return rows_at(file[frame_path(index, self.frame)], numbers)
            self._interpolation = Interpolation(reader, points)
            self.outside = int(np.sum(self._interpolation.gaps > 1))
        return self._interpolation(index, self.frame)

    def release(self) -> None:
        self._interpolation = None

    def _projection(self) -> Projection | None:
        """Each outline has kilometres about its own centroid."""
        path = self.reader.folder / INPUTS
        survey = read_survey(path) if path.exists() else None
        return Projection(**survey["projection"]) if survey and survey["projection"] else None


class EarlierResult:
    """What `start_from` names. It takes the place of [initial] for the species that it holds."""

    def __init__(self, settings: Settings, species: Sequence[str], comm: MPI.Intracomm) -> None:
        assert settings.start_from is not None
        self._comm = comm
        self._folder = folder = _folder_of(settings.start_from)
        with located("start_from"):
            # On one rank, since a run in progress may list another frame at any moment.
            reader = on_root(comm, lambda: FrameReader(folder))
            self._taken = [name for name in species if name in reader.species]
            if missing := [name for name in species if name not in (*self._taken, *(self._taken and settings.initial))]:
                advice = f"Give {missing[0]} a start in [initial]." if self._taken else "Use the same names."
                raise InputError(f"{folder} has {', '.join(reader.species)}, but no {missing[0]}. {advice}")
        self._start = FrameStart(reader, len(reader.times) - 1)
        self._replaces = not settings.initial.keys().isdisjoint(self._taken)
        initial = {**settings.initial, **dict.fromkeys(self._taken, self._start)}
        self.settings = dataclasses.replace(settings, initial=initial, start_from=None)

    def note(self) -> str:
        instead = ", in place of [initial]" * self._replaces
        return (
            f"Starting {', '.join(self._taken)} from t = {self._start.reader.times[-1]:g} of {self._folder}{instead}."
        )

    def warnings(self) -> list[str]:
        """Once the run has its start."""
        self._start.release()
        if not (outside := self._comm.allreduce(self._start.outside)):
            return []
        return [f"{outside:,} nodes lie outside the domain of {self._folder}. They start with values from its edge."]


def _folder_of(path: Path) -> Path:
    return path.parent if path.name == XDMF else path
