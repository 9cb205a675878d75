"""The folder of a sweep, opened."""

import functools
import os
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...parallel import launched_rank
from ...results.points import along_line
from ...results.result import Result
from ...results.selection import chosen_name
from . import folder as files
from .grid import Grid
from .table import columns_of


class Sweep:
    """What a sweep saved, finished or not. `sweep[i, j]` is the `Result` at the i-th and j-th values."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder).expanduser().absolute()
        state = files.read_state(self.folder)
        self._grid, self._draws = Grid(state["vary"]), not launched_rank()
        self.species: tuple[str, ...] = tuple(state["species"])
        self.parameters = {name: np.array(values) for name, values in self._grid.values.items()}
        self._outcomes = [files.outcome_of(self.folder, run) for run in self._grid.runs]
        self._theory = files.read_json(self.folder / files.LINES) or {}

    @functools.cached_property
    def table(self) -> dict[str, list[Any]]:
        """The columns of sweep.csv by name, with None for an empty cell."""
        return columns_of(self._grid, self._outcomes)

    @functools.cached_property
    def summary(self) -> dict[str, Any]:
        """What --json prints."""
        statuses = {outcome["status"] for outcome in self._outcomes}
        runs = [
            {"parameters": self._grid.point(run), "folder": str(files.run_folder(self.folder, run))}
            | {key: value for key, value in outcome.items() if key not in ("format", "is_bad_input")}
            for run, outcome in enumerate(self._outcomes)
        ]
        return {
            "format": files.FORMAT,
            "status": "interrupted" if "pending" in statuses else "failed" if statuses == {"failed"} else "finished",
            "parameters": self._grid.values,
            "runs": runs,
            "lines": self._theory.get("lines", {}),
            "notes": self._notes(),
        }

    def __len__(self) -> int:
        return len(self._outcomes)

    def __getitem__(self, place: int | tuple[int, ...]) -> Result:
        """One number is a row of the table."""
        runs = np.arange(len(self))
        run = int(runs.reshape(self._grid.shape)[place] if isinstance(place, tuple) else runs[place])
        if (outcome := self._outcomes[run])["status"] not in files.SUCCESSES:
            cause = f"failed: {outcome['error']}" if "error" in outcome else "is still to come."
            raise InputError(f"the run at {self._grid.describe(run)} {cause}")
        result = Result(files.run_folder(self.folder, run))
        result._draws = self._draws
        return result

    def __repr__(self) -> str:
        counts = Counter(_word(outcome, self.species[0]) for outcome in self._outcomes)
        tally = ", ".join(f"{count} {word}" for word, count in counts.most_common())
        return f"<Sweep in {self.folder} over {' and '.join(self.parameters)}: {tally}>"

    def plot(
        self,
        species: str | None = None,
        *,
        ax: Any = None,
        save: str | os.PathLike[str] | None = None,
        show: bool | None = None,
    ) -> Any:
        """The map of one species, by default the first. The other arguments are those of `Result.plot`."""
        name = self.species[0] if species is None else chosen_name(species, self.species)
        if not self._draws:
            return None
        from ...plot import figures, pattern_map

        size = pattern_map.figure_size(self._grid.shape)
        axes = figures.new_figure(size, figures.is_managed(save, show)).add_subplot() if ax is None else ax
        cells = ((self._thumbnail(run, name), _word(outcome, name)) for run, outcome in enumerate(self._outcomes))
        pattern_map.draw_map(axes, self._grid.values, cells, self._theory.get("lines", {}), name)
        figures.deliver(axes.figure, save, show, is_ours=ax is None)
        return axes

    def _thumbnail(self, run: int, name: str) -> Any:
        from PIL import Image

        if self._outcomes[run]["status"] not in files.SUCCESSES:
            return None
        stored = files.run_folder(self.folder, run) / files.THUMBNAIL
        if name == self.species[0] and stored.exists():
            with Image.open(stored) as image:
                return image.convert("RGB")
        return thumbnail_of(self[run], name)

    def _notes(self) -> list[str]:
        if "error" in self._theory:
            return [f"The map has no Turing or Hopf line, since the analysis failed: {self._theory['error']}"]
        return self._theory.get("notes", [])


def thumbnail_of(result: Result, name: str) -> Any:
    """The last frame, or for an interval all frames. None if the mesh is too large, of which the run has warned."""
    if result._reader.nodes > result._most_nodes:
        return None
    from ...patterns.motion import NEGLIGIBLE
    from ...plot.thumbnails import field_thumbnail, history_thumbnail

    # On a scale of its own, the last trace of the start's noise would look like a pattern.
    is_uniform = _word(result.summary, name) == "uniform"
    if result._mesh.cell_type != "interval":
        last = result[name][-1]
        is_level = _word(result.summary, name) == "oscillation" and last.std() <= NEGLIGIBLE * abs(last).max()
        return field_thumbnail(result._mesh, last, is_uniform or is_level)
    positions, _, in_order = along_line(result._mesh, None)
    values = np.array([in_order(frame) for frame in result[name]])
    return history_thumbnail(positions, result.times, values, is_uniform)


def outcome_text(outcome: Mapping[str, Any]) -> str:
    return _word(outcome, next(iter(outcome.get("species", [""]))))


def _word(outcome: Mapping[str, Any], species: str) -> str:
    """The kind of pattern, or why there is none."""
    return (outcome.get("species", {}).get(species, {}).get("pattern") or {}).get("kind") or outcome["status"]
