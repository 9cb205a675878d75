"""`Sweep`: the table, the map and the runs that a sweep's folder holds."""

import functools
import math
import os
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...parallel import launched_rank
from ...plot.style import PLAIN, Style
from ...results.drawing import Target
from ...results.points import along_line
from ...results.result import Result
from ...results.selection import chosen_name
from ...results.styling import figure_style
from . import folder as files
from .ensemble import commonest_kind, curves, ensemble_columns, ensembles
from .grid import Grid, are_numbers, label
from .table import columns_of


class Sweep:
    """A sweep that is read from its folder, whether it has finished or not.

    `sweep[i, j]` is the `Result` at the i-th and j-th values, and `len(sweep)` is the number of runs.

    Args:
        folder: The folder that `sweep` or `fe-rd sweep` wrote.

    Attributes:
        folder: That folder, as an absolute path.
        species: The names of the species.
        parameters: The values of each varied key, by name. Numbers ascend, and seeds come last.
    """

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder).expanduser().absolute()
        state = files.read_state(self.folder)
        self._grid = Grid(state["vary"], state.get("has_seeds", False))
        self._draws = not launched_rank()
        self.species: tuple[str, ...] = tuple(state["species"])
        self.parameters = {
            name: np.array(values) if are_numbers(values) else np.fromiter(values, object)
            for name, values in self._grid.values.items()
        }
        self._outcomes = [files.outcome_of(self.folder, run) for run in self._grid.runs]
        self._theory = files.read_json(self.folder / files.LINES) or {}

    @functools.cached_property
    def table(self) -> dict[str, list[Any]]:
        """The columns of sweep.csv by name, with None for an empty cell."""
        return columns_of(self._grid, self._outcomes)

    @functools.cached_property
    def ensemble(self) -> list[dict[str, Any]]:
        """The statistics over the seeds, for each combination of the other keys. Empty unless seeds are varied."""
        return ensembles(self._grid, self._outcomes) if self._grid.has_seeds else []

    @property
    def _ensemble_table(self) -> dict[str, list[Any]]:
        return ensemble_columns(self.ensemble)

    @functools.cached_property
    def summary(self) -> dict[str, Any]:
        """The dictionary that `--json` prints: `status`, `parameters`, the `runs`, `ensemble`, `lines` and `notes`."""
        runs = [
            {"parameters": self._grid.point(run), "folder": str(files.run_folder(self.folder, run))}
            | {key: value for key, value in outcome.items() if key not in ("format", "is_bad_input")}
            for run, outcome in enumerate(self._outcomes)
        ]
        return {
            "format": files.FORMAT,
            "status": self._status(),
            "parameters": self._grid.values,
            "runs": runs,
            **({"ensemble": self.ensemble} if self.ensemble else {}),
            "lines": self._theory.get("lines", {}),
            "notes": self._notes(),
        }

    def __len__(self) -> int:
        return len(self._outcomes)

    def __getitem__(self, place: int | tuple[int, ...]) -> Result:
        """Open one run's result.

        Args:
            place: The run's row in the table, or the index of its value for each varied parameter.

        Returns:
            The run's `Result`.

        Raises:
            InputError: The run failed, or is still to come.
        """
        runs = np.arange(len(self))
        run = int(runs.reshape(self._grid.shape)[place] if isinstance(place, tuple) else runs[place])
        outcome = self._outcomes[run]
        if outcome["status"] not in files.SUCCESSES:
            cause = f"failed: {outcome['error']}" if "error" in outcome else "is still to come."
            raise InputError(f"the run at {self._grid.describe(run)} {cause}")
        result = Result(files.run_folder(self.folder, run))
        result._draws = self._draws
        return result

    def __repr__(self) -> str:
        return f"<Sweep in {self.folder} over {' and '.join(self.parameters)}: {self._tally()}>"

    def plot(
        self,
        species: str | None = None,
        *,
        ax: Any = None,
        save: Target = None,
        show: bool | None = None,
        width: float | None = None,
        dpi: float | None = None,
        cmap: Any = None,
    ) -> Any:
        """Draw the map: a thumbnail of each run's pattern, with the thresholds of linear theory over them.

        Seeds run upwards. Beside two other keys, the first seed is shown, with the share of the commonest kind.

        Args:
            species: The species to show. The default is the first.
            ax: Matplotlib axes to draw on. By default a new figure is made.
            save: A file to write, in the format that its suffix names.
            show: Whether to open a window, if there is a screen. By default one opens unless `ax` or `save` is given.
            width: The figure's width in print, in millimetres. Letters are then 8 points.
            dpi: Its dots per inch. With a width the default is 300.
            cmap: A colour map of Matplotlib's.

        Returns:
            The Matplotlib axes, on which cell (i, j) is centred on the point (i, j). Under MPI only rank 0 draws, and
            the other ranks return None.
        """
        name = self.species[0] if species is None else chosen_name(species, self.species)
        style = figure_style(width, dpi, cmap)
        if not self._draws:
            return None
        from ...plot import figures
        from ...plot.studies import pattern_map

        size = pattern_map.figure_size(self._grid.shape[:2])
        shown = self._grid.runs[:: math.prod(self._grid.shape[2:])]
        words = [pattern_word(self._outcomes[run], name) for run in shown]
        if len(self._grid.shape) > 2:
            words = [commonest_kind(each, name) or word for each, word in zip(self.ensemble, words, strict=True)]
        cells = zip((self._thumbnail(run, name, style) for run in shown), words, strict=True)
        keys = {key: _numbers_or_labels(values) for key, values in list(self._grid.values.items())[:2]}
        with figures.one_panel(ax, size, save, show, style) as axes:
            pattern_map.draw_map(axes, keys, cells, self._theory.get("lines", {}), name, style.width)
        return axes

    def plot_measures(
        self, *, save: Target = None, show: bool | None = None, width: float | None = None, dpi: float | None = None
    ) -> Any:
        """Draw each measure against the one key that is varied. Over seeds it is the mean, ± 1 deviation.

        Args:
            save: A file to write, in the format that its suffix names.
            show: Whether to open a window, if there is a screen. By default one opens unless `save` is given.
            width: The figure's width in print, in millimetres. Letters are then 8 points.
            dpi: Its dots per inch. With a width the default is 300.

        Returns:
            An array of Matplotlib axes, one for each measure. Under MPI only rank 0 draws, and the others return None.
        """
        if not self._has_measures_figure:
            raise InputError("the measures are drawn against one varied key, besides any seeds, and need a result.")
        style = figure_style(width, dpi)
        if not self._draws:
            return None
        from ...plot import figures
        from ...plot.studies.sweep_measures import draw_measures

        ((key, values),) = self._grid.without_seeds.values.items()
        groups = ensembles(self._grid, self._outcomes)
        thresholds = {kind: [line[0][0] for line in lines] for kind, lines in self._theory.get("lines", {}).items()}
        lines = curves(groups, self.species)
        with figures.lettering(style):
            is_managed = figures.is_managed(save, show)
            panels = draw_measures(key, _numbers_or_labels(values), lines, thresholds, is_managed, style)
            figures.deliver(panels[0].figure, save, show, style=style)
        return np.array(panels)

    @property
    def _has_measures_figure(self) -> bool:
        has_result = any(outcome["status"] in files.SUCCESSES for outcome in self._outcomes)
        return has_result and len(self._grid.without_seeds.values) == 1

    def _thumbnail(self, run: int, name: str, style: Style) -> Any:
        """Return a run's thumbnail, or None if it has no result. The workers have stored the first species'."""
        from PIL import Image

        if self._outcomes[run]["status"] not in files.SUCCESSES:
            return None
        stored = files.run_folder(self.folder, run) / files.THUMBNAIL
        if name == self.species[0] and style.colours == PLAIN.colours and stored.exists():
            with Image.open(stored) as image:
                return image.convert("RGB")
        return thumbnail_of(self[run], name, style)

    def _status(self) -> str:
        statuses = {outcome["status"] for outcome in self._outcomes}
        if "pending" in statuses:
            return "interrupted"
        return "failed" if statuses == {"failed"} else "finished"

    def _tally(self) -> str:
        """Count the runs by the first species' pattern, as in "4 spots, 2 failed"."""
        counts = Counter(pattern_word(outcome, self.species[0]) for outcome in self._outcomes)
        return ", ".join(f"{count} {word}" for word, count in counts.most_common())

    def _notes(self) -> list[str]:
        if "error" in self._theory:
            return [f"The map has no Turing or Hopf line, since the analysis failed: {self._theory['error']}"]
        return self._theory.get("notes", [])


def _numbers_or_labels(values: list[Any]) -> list[Any]:
    return values if are_numbers(values) else list(map(label, values))


def thumbnail_of(result: Result, name: str, style: Style = PLAIN) -> Any:
    """Draw a small image of one species: its last frame, or on an interval all frames.

    Return None if the mesh is too large to draw, of which the run has warned.
    """
    if result._reader.nodes > result._most_nodes:
        return None
    from ...patterns.motion import NEGLIGIBLE
    from ...plot.studies.thumbnails import field_thumbnail, history_thumbnail

    # On a scale of its own, the last trace of the start's noise would look like a pattern.
    kind = pattern_word(result.summary, name)
    result = result._on(name)
    if result._mesh.cell_type not in ("interval", "point"):
        last = result[name][-1]
        is_level = kind == "oscillation" and last.std() <= NEGLIGIBLE * abs(last).max()
        return field_thumbnail(result._mesh, last, kind == "uniform" or is_level, style)
    positions, _, in_order = along_line(result._mesh, None)
    values = np.array([in_order(frame) for frame in result[name]])
    return history_thumbnail(positions, result.times, values, kind == "uniform", style)


def pattern_word(outcome: Mapping[str, Any], species: str) -> str:
    """Name the kind of a species' pattern in a run or, if it has none, the run's status."""
    return (outcome.get("species", {}).get(species, {}).get("pattern") or {}).get("kind") or outcome["status"]
