"""A frame of an earlier result as the start of a run, on its own mesh or on another."""

import dataclasses
import weakref
from collections.abc import Sequence

import numpy as np
from mpi4py import MPI

from ....errors import InputError, located
from ....meshing.geography import Projection
from ....notices import Notice
from ....parallel import failing_together, on_root
from ....problem.settings import NodalStart, Settings
from ....solver.discrete.nodes import Nodes
from ....store.folder import INPUTS, XDMF
from ....store.frames.frame_reader import FrameReader
from ....store.frames.xdmf import frame_path
from ....store.hdf5 import holds_points, rows_at
from ....store.inputs import read_survey
from ....store.sampling.interpolation import Interpolation
from .kept_totals import with_total_of


class FrameStart(NodalStart):
    """The values of one frame, which are interpolated if the mesh is another."""

    def __init__(self, reader: FrameReader, frame: int) -> None:
        self.reader = reader
        self.frame = frame
        self.outside = 0  # nodes of this rank, by more than a cell of the earlier mesh
        # By species, marks the nodes near which the frame has a feature that is too narrow for this mesh.
        self.lost: dict[str, np.ndarray] = {}
        self.has_other_size = False  # than a domain that moved has at that frame
        self._located: tuple[weakref.ref[Nodes], Interpolation, int] | None = None

    def values(self, species: str, nodes: Nodes, projection: Projection | None) -> np.ndarray:
        """Return a species' values at these nodes. On the same domain, they have the frame's total."""
        reader = self.reader.on(self.reader.mesh_of(species), self.frame)
        index = reader.species.index(species)
        points, inward = nodes.points, nodes.inward
        if points.shape[1] != reader.dimension:
            raise InputError(
                f"the result in start_from has {reader.dimension} coordinates, and this domain has {points.shape[1]}."
            )
        with failing_together(nodes.comm), reader.opened() as file:
            if projection and (earlier := self._projection()) and earlier != projection:
                points = inward = earlier.forward(projection.inverse(points))
            if reader.is_moving:
                self.has_other_size |= abs(file[reader.paths.weights][:].sum() / nodes.measure - 1) > 0.01
            is_same_mesh = (
                holds_points(file[reader.paths.points], nodes.numbers, points)
                and len(file[reader.paths.points]) < 2 * nodes.total
            )
        is_same_mesh = all(nodes.comm.allgather(is_same_mesh))
        with failing_together(nodes.comm):
            if is_same_mesh:
                with reader.opened() as file:
                    return rows_at(file[frame_path(index, self.frame)], nodes.numbers)
            if self._located is None or self._located[0]() is not nodes or self._located[2] != reader.mesh:
                self._located = (weakref.ref(nodes), Interpolation(reader, inward), reader.mesh)
            interpolation = self._located[1]
            self.outside = int(np.sum(interpolation.gaps > 1))
            values = interpolation(index, self.frame)
        if species == reader.species[-1]:
            self._located = None  # for its memory
        # The nodes that are nearest to an earlier one may be on the other side of a jump.
        if nodes.comm.allreduce(self.outside) or reader.mesh:
            return values
        values, self.lost[species] = with_total_of(reader, index, self.frame, values, points, nodes)
        return values

    def _projection(self) -> Projection | None:
        """Read the earlier result's projection: each outline has kilometres about its own centroid."""
        path = self.reader.folder / INPUTS
        survey = read_survey(path) if path.exists() else None
        return Projection(**survey["projection"]) if survey and survey["projection"] else None


class EarlierResult:
    """What `start_from` names. It takes the place of [initial] for the species that it holds."""

    def __init__(self, settings: Settings, species: Sequence[str], comm: MPI.Intracomm) -> None:
        assert settings.start_from is not None
        self._comm = comm
        path = settings.start_from
        self._folder = folder = path.parent if path.name == XDMF else path
        with located("start_from"):
            # On one rank, since a run in progress may list another frame at any moment.
            reader = on_root(comm, lambda: FrameReader(folder))
            self._taken = [name for name in species if name in reader.species]
            given = [*self._taken, *settings.initial] if self._taken else []
            if missing := [name for name in species if name not in given]:
                advice = f"Give {missing[0]} a start in [initial]." if self._taken else "Use the same names."
                raise InputError(f"{folder} has {', '.join(reader.species)}, but no {missing[0]}. {advice}")
        self._start = FrameStart(reader, len(reader.times) - 1)
        self._replaces = not settings.initial.keys().isdisjoint(self._taken)
        initial = {**settings.initial, **dict.fromkeys(self._taken, self._start)}
        self.settings = dataclasses.replace(settings, initial=initial, start_from=None)

    def notices(self) -> list[Notice]:
        """Say what was taken, once the run has its start."""
        source = f"t = {self._start.reader.times[-1]:g} of {self._folder}"
        instead = ", in place of [initial]" if self._replaces else ""
        notices = [
            Notice("started_from", f"Starting {', '.join(self._taken)} from {source}{instead}.", is_warning=False)
        ]
        if outside := self._comm.allreduce(self._start.outside):
            text = f"{outside:,} nodes lie outside the domain of {self._folder}. They start with values from its edge."
            notices.append(Notice("start_outside_domain", text))
        if self._start.has_other_size:
            text = (
                f"The domain of {self._folder} moved. Its values are taken at the same places in space, so this domain "
                f"should start with its last shape. To go on with that run: fe-rd resume {self._folder}"
            )
            notices.append(Notice("start_from_moved_domain", text))
        return notices
