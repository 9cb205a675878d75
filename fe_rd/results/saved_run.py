"""The arrays of a result folder."""

import functools
import json
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError
from ..plot.mesh.geometry import LinearMesh
from ..store.folder import SERIES, SUMMARY, XDMF
from ..store.frame_reader import FrameReader, Frames
from ..store.old_warnings import with_notices
from ..store.replacement import finish_replacing
from ..store.series import is_standard_column, read_series
from ..store.xdmf import CELLS, POINTS, WEIGHTS
from .selection import species_index

if TYPE_CHECKING:
    from ..patterns.measure import PatternMeter


class SavedRun:
    """The frames, the series and the mesh that a run saved. Frames and mesh are read only when they are asked for."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        """Open a result folder.

        Args:
            folder: The folder, or its solution.xdmf.
        """
        self.folder = Path(folder).expanduser().absolute()
        if self.folder.name == XDMF:
            self.folder = self.folder.parent
        finish_replacing(self.folder)
        self._reader = FrameReader(self.folder)
        self.species: tuple[str, ...] = self._reader.species
        self.times: np.ndarray = self._reader.times
        self.series: dict[str, np.ndarray] = read_series(self.folder / SERIES, len(self.times))
        self.integrals = {
            name: column for name, column in self.series.items() if not is_standard_column(name, self.species)
        }
        self._saved_summary = _read_summary(self.folder / SUMMARY)

    @functools.cached_property
    def points(self) -> np.ndarray:
        """The nodes' coordinates, as nodes × dimension, in an order that is the same on any number of ranks."""
        return self._reader.array(POINTS)[:, : self._reader.dimension]

    @functools.cached_property
    def weights(self) -> np.ndarray:
        """The lumped mass, or each node's share of the domain: `weights @ result["u"][-1]` is the integral of u."""
        return self._reader.array(WEIGHTS)

    def __getitem__(self, species: str) -> Frames:
        """Select one species.

        Args:
            species: Its name.

        Returns:
            Its values as frames × nodes. Indexing them reads only the frames that the index names.
        """
        return Frames(self._reader, species_index(species, self.species))

    @functools.cached_property
    def _mesh(self) -> LinearMesh:
        return LinearMesh(self.points, self._reader.array(CELLS), self._reader.cell_type)

    def _pattern_meter(self) -> "PatternMeter":
        from ..patterns.measure import PatternMeter  # late, since it brings SciPy

        return PatternMeter(self.points, self._mesh.cells, self._mesh.cell_type, self.weights, self._reader.periodic)


def _read_summary(path: Path) -> dict[str, Any] | None:
    """Read summary.json. Return None if the run has left none."""
    try:
        return with_notices(json.loads(path.read_text(encoding="utf-8")))
    except FileNotFoundError:
        return None
    except (OSError, ValueError) as error:
        raise InputError(f"{path} is damaged: {error}. Without it, the frames still load.") from None
