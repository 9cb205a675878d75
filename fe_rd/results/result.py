"""A result folder, opened."""

import functools
import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..parallel import launched_rank
from ..store.folder import FORMAT, SERIES, SUMMARY, XDMF
from ..store.frame_reader import FrameReader, Frames
from ..store.series import is_standard_column, read_series
from ..store.xdmf import POINTS, WEIGHTS
from .pictures import Pictures
from .selection import chosen_name


class Result(Pictures):
    """What a run saved. `result["u"]` is frames × nodes, read lazily: `result["u"][-1]` is the last frame."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder).expanduser().absolute()
        if self.folder.name == XDMF:
            self.folder = self.folder.parent
        self._reader = FrameReader(self.folder)
        self._draws, self._skipped = not launched_rank(), []
        self.species: tuple[str, ...] = self._reader.species
        self.times: np.ndarray = self._reader.times
        self.series: dict[str, np.ndarray] = read_series(self.folder / SERIES, len(self.times))
        self.integrals = {
            name: column for name, column in self.series.items() if not is_standard_column(name, self.species)
        }
        self._saved_summary = self._read_summary()

    @functools.cached_property
    def summary(self) -> dict[str, Any]:
        """summary.json; or where the run has left none, the measures of its last frame."""
        return self._saved_summary or self._summary_of_last_frame()

    @functools.cached_property
    def points(self) -> np.ndarray:
        """nodes × dimension, in an order that is the same on any number of ranks."""
        return self._reader.array(POINTS)[:, : self._reader.dimension]

    @functools.cached_property
    def weights(self) -> np.ndarray:
        """Each node's share of the domain: `weights @ result["u"][-1]` is the integral of u."""
        return self._reader.array(WEIGHTS)

    def __getitem__(self, species: str) -> Frames:
        return Frames(self._reader, species_index(species, self.species))

    def __repr__(self) -> str:
        return (
            f"<Result in {self.folder}: {', '.join(self.species)} on {self._reader.nodes:,} nodes, "
            f"{len(self.times)} frames to t = {self.times[-1]:g}, {self.summary['status']}>"
        )

    def _read_summary(self) -> dict[str, Any] | None:
        try:
            return json.loads((self.folder / SUMMARY).read_text(encoding="utf-8"))
        except FileNotFoundError:
            return None
        except (OSError, ValueError) as error:
            raise InputError(
                f"{self.folder / SUMMARY} is damaged: {error}. Without it, the frames still load."
            ) from None

    def _summary_of_last_frame(self) -> dict[str, Any]:
        from ..patterns.measure import PatternMeter

        mesh, species = self._mesh, {}
        meter = PatternMeter(mesh.points, mesh.cells, mesh.cell_type, self.weights, self._reader.periodic)
        for name in self.species:
            values = self[name][-1]
            mean = np.average(values, weights=self.weights)
            std = np.average((values - mean) ** 2, weights=self.weights) ** 0.5
            species[name] = {
                "min": float(values.min()),
                "max": float(values.max()),
                "mean": float(mean),
                "std": float(std),
                "pattern": meter.pattern(values),
            }
        return {
            "format": FORMAT,
            "status": "interrupted",
            "time": float(self.times[-1]),
            "steps": None,
            "nodes": self._reader.nodes,
            "seconds": None,
            "species": species,
            "probes": [],
            "integrals": {},
            "warnings": ["The run has left no summary: it is still going, or it was killed."],
        }


def load(folder: str | os.PathLike[str]) -> Result:
    """Open a result folder, also that of a run that is still going or was killed."""
    return Result(folder)


def species_index(name: str, species: Sequence[str]) -> int:
    return species.index(chosen_name(name, species))
