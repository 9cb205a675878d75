"""The map of a sweep: its thumbnails side by side, with the thresholds of linear theory over them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import patheffects
from PIL import Image, ImageDraw

from ..style import in_greek
from .thumbnails import PIXELS

LINE_STYLES = {"turing": ("Turing", "#D55E00", "-"), "hopf": ("Hopf", "k", "--"), "wave": ("wave", "#CC79A7", "-.")}
_LARGEST_CELL = 1.3  # inches
_LONGEST_SIDE = 12.0  # inches
# However many runs there are, the map takes about the same memory.
_MOSAIC_PIXELS = 1600
_SMALLEST_LABELLED = 0.55  # inches
_MOST_TICKS = 20
_TICK_PITCH = 0.35  # inches, at least, in print


def figure_size(shape: Sequence[int]) -> tuple[float, float]:
    """Return the size in inches for a sweep with so many values of each parameter."""
    columns, rows = (*shape, 1)[:2]
    return max(4.5, columns * _cell_inches(shape) + 1), rows * _cell_inches(shape) + 1.4


def draw_map(
    axes: Any,
    parameters: Mapping[str, Sequence[float]],
    cells: Iterable[tuple[Image.Image | None, str]],
    lines: Mapping[str, Sequence[Any]],
    species: str,
    width: float | None = None,
) -> None:
    """Draw the map. Cell (i, j) is centred on the point (i, j), whatever its parameters' values.

    `cells` has each run's thumbnail and a word for its outcome, with the last parameter changing fastest.
    `lines` has the thresholds of each kind, as polylines in the parameters. A single point stands for a line across
    the map, along the axis on which it is None or missing. A parameter's values may be text. `width` is that of a
    figure for print, in inches.
    """
    shape = [len(values) for values in parameters.values()]
    columns, rows = (*shape, 1)[:2]
    inches = (
        min((width - 0.6) / columns, width * _cell_inches(shape) / figure_size(shape)[0])
        if width
        else _cell_inches(shape)
    )
    side = int(np.clip(_MOSAIC_PIXELS / max(shape), 3, PIXELS))
    gap = side // 50 + 1
    inner = (side - 2 * gap, side - 2 * gap)
    mosaic = Image.new("RGB", (columns * side, rows * side), "white")
    for run, (thumbnail, word) in enumerate(cells):
        column, row = divmod(run, rows)
        tile = _placeholder(word) if thumbnail is None else thumbnail
        mosaic.paste(tile.resize(inner, Image.Resampling.BOX), (column * side + gap, (rows - 1 - row) * side + gap))
        if inches >= _SMALLEST_LABELLED:
            box = {"facecolor": "w", "alpha": 0.85, "linewidth": 0, "pad": 1}
            size = min(7.5, 8.5 * inches)
            axes.text(column, row - 0.45, word, ha="center", va="bottom", size=size, bbox=box, parse_math=False)
    extent = (-0.5, columns - 0.5, -0.5, rows - 0.5)
    axes.imshow(mosaic, extent=extent, interpolation_stage="data")
    _draw_thresholds(axes, list(parameters.values()), lines)
    axes.set(xlim=extent[:2], ylim=extent[2:], yticks=[])
    axes.set_title(f"{in_greek(species)}, each run on its own colour scale", size="medium", parse_math=False)
    for axis, (name, values) in zip((axes.xaxis, axes.yaxis), parameters.items(), strict=False):
        ticks = range(0, len(values), math.ceil(max(len(values) / _MOST_TICKS, _TICK_PITCH / inches if width else 1)))
        axis.set_ticks(ticks, [_tick_labels(values)[tick] for tick in ticks])
        axis.set_label_text(in_greek(name), parse_math=False)


def _cell_inches(shape: Sequence[int]) -> float:
    return min(_LARGEST_CELL, _LONGEST_SIDE / max(shape))


def _tick_labels(values: Sequence[float]) -> list[str]:
    """Format the values with enough digits to tell them apart."""
    if isinstance(values[0], str):
        return [value.replace("$", r"\$") for value in values]
    labels = ([f"{value:.{digits}g}" for value in values] for digits in range(4, 18))
    return next(each for each in labels if len(set(each)) == len(values))


def _placeholder(word: str) -> Image.Image:
    """Draw a cross for a failed run, and a blank for one that is still to come or too large to draw."""
    tile = Image.new("RGB", (PIXELS, PIXELS), "#FBE3E0" if word == "failed" else "white")
    if word == "failed":
        for ends in ((0.3, 0.3, 0.7, 0.7), (0.3, 0.7, 0.7, 0.3)):
            ImageDraw.Draw(tile).line([share * PIXELS for share in ends], "#B00020", PIXELS // 20)
    return tile


def _draw_thresholds(axes: Any, values: list[Sequence[float]], lines: Mapping[str, Sequence[Any]]) -> None:
    """Draw the Turing, Hopf and wave lines, with a legend above the map."""
    handles = {}
    for kind, (label, colour, style) in LINE_STYLES.items():
        for line in lines.get(kind, ()):
            x, y, *_ = [*map(_map_coordinates, np.array(line, dtype=float).T, values), np.zeros(1)]
            if len(line) == 1:  # a threshold of one parameter runs across the row or column
                is_upright = len(values[0]) > 1 and not np.isnan(x[0])
                columns, rows = (*map(len, values), 1)[:2]
                across = np.array([0, rows if is_upright else columns]) - 0.5
                x, y = (x.repeat(2), across) if is_upright else (across, y.repeat(2))
            halo = [patheffects.withStroke(linewidth=4.5, foreground="w")]
            (handles[kind],) = axes.plot(x, y, style, color=colour, lw=2.2, path_effects=halo, label=f"{label} line")
    if handles:
        place = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "borderaxespad": 2.0}
        axes.legend(handles=list(handles.values()), ncols=3, frameon=False, fontsize="small", **place)


def _map_coordinates(points: np.ndarray, values: Sequence[float]) -> np.ndarray:
    """Convert a parameter to the map's scale, which is linear between one run's value and the next."""
    if np.isnan(points).all():
        return points
    if len(values) == 1:
        return np.zeros(len(points))
    padded = [2 * values[0] - values[1], *values, 2 * values[-1] - values[-2]]
    return np.interp(points, padded, np.arange(-1, len(values) + 1))
