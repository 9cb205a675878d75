"""`Result` and `load`: a result folder, opened."""

import functools
import os
from typing import Any

from ..notices import Notice, summary_keys
from ..patterns.moments import mean_and_variance
from ..store.folder import FORMAT
from .exports import Exports
from .frame_pictures import FramePictures
from .history_pictures import HistoryPictures


class Result(HistoryPictures, FramePictures, Exports):
    """What a run saved. `result["u"]` is frames × nodes, read lazily: `result["u"][-1]` is the last frame.

    Args:
        folder: The result folder, or its solution.xdmf.

    Attributes:
        folder: The folder's absolute path.
        species: The species' names.
        times: The time of each frame.
        series: The columns of series.csv by name, each with a value for every frame.
        integrals: Those of the columns that are the run's own integrals.
    """

    @functools.cached_property
    def summary(self) -> dict[str, Any]:
        """The contents of summary.json. If the run has left none, they are measured from its last frame."""
        summary = self._saved_summary or self._summary_of_last_frame()
        unchecked = {"h": None, "degree": None, "cell_type": None, "error": None, "refinements": 0}
        summary.setdefault("mesh", unchecked | {"verdict": "unchecked"})
        return summary

    def methods(self) -> str:
        """Describe how the result was computed, from the folder's own record.

        Returns:
            A paragraph for a paper, with the equations, the domain and its mesh, the scheme and its tolerance, the
            estimated error and the programs' versions. The works that it cites follow.
        """
        from .methods import methods_of

        return methods_of(self, self.summary)

    def __repr__(self) -> str:
        return (
            f"<Result in {self.folder}: {', '.join(self.species)} on {self._reader.nodes:,} nodes, "
            f"{len(self.times)} frames to t = {self.times[-1]:g}, {self.summary['status']}>"
        )

    def _summary_of_last_frame(self) -> dict[str, Any]:
        """Make the summary of a run that is still going or was killed."""
        meters = functools.cache(lambda mesh: self._on(mesh)._pattern_meter())
        species = {}
        for name in self.species:
            values = self[name][-1]
            mean, variance = mean_and_variance(values, self.weights_of(name))
            species[name] = {
                "min": float(values.min()),
                "max": float(values.max()),
                "mean": float(mean),
                "std": float(variance**0.5),
                "pattern": meters(self._mesh_number(name)).pattern(values),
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
            **summary_keys([Notice("no_summary", "The run has left no summary: it is still going, or it was killed.")]),
        }


def load(folder: str | os.PathLike[str]) -> Result:
    """Open a result folder, also that of a run that is still going or was killed.

    Args:
        folder: The folder, or its solution.xdmf.

    Returns:
        The result, with the frames that are complete at this moment.
    """
    return Result(folder)
