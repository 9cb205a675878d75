"""A sweep's thumbnails side by side, with the lines of linear theory over them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import patheffects
from PIL import Image, ImageDraw

from .thumbnails import PIXELS

_LINES = {"turing": ("Turing", "#D55E00", "-"), "hopf": ("Hopf", "k", "--"), "wave": ("wave", "#CC79A7", "-.")}
_CELL, _LONGEST = 1.3, 12.0  # inches
# However many runs there are, the map takes about the same memory.
_MOSAIC_PIXELS = 1600
_SMALLEST_LABELLED = 0.55  # inches
_MOST_TICKS = 20


def figure_size(shape: Sequence[int]) -> tuple[float, float]:
    columns, rows = (*shape, 1)[:2]
    return max(4.5, columns * _cell_inches(shape) + 1), rows * _cell_inches(shape) + 1.4


def draw_map(
    axes: Any,
    parameters: Mapping[str, Sequence[float]],
    cells: Iterable[tuple[Image.Image | None, str]],
    lines: Mapping[str, Sequence[Any]],
    species: str,
) -> None:
    """Cell (i, j) is centred on the point (i, j), whatever its values. The last parameter changes fastest."""
    shape = [len(values) for values in parameters.values()]
    columns, rows = (*shape, 1)[:2]
    side = int(np.clip(_MOSAIC_PIXELS / max(shape), 3, PIXELS))
    gap = side // 50 + 1
    mosaic, inner = Image.new("RGB", (columns * side, rows * side), "white"), (side - 2 * gap,) * 2
    for run, (thumbnail, word) in enumerate(cells):
        column, row = divmod(run, rows)
        tile = _mark(word) if thumbnail is None else thumbnail
        mosaic.paste(tile.resize(inner, Image.Resampling.BOX), (column * side + gap, (rows - 1 - row) * side + gap))
        if _cell_inches(shape) >= _SMALLEST_LABELLED:
            box = {"facecolor": "w", "alpha": 0.85, "linewidth": 0, "pad": 1}
            size = min(7.5, 8.5 * _cell_inches(shape))
            axes.text(column, row - 0.45, word, ha="center", va="bottom", size=size, bbox=box, parse_math=False)
    extent = (-0.5, columns - 0.5, -0.5, rows - 0.5)
    axes.imshow(mosaic, extent=extent, interpolation_stage="data")
    _draw_lines(axes, list(parameters.values()), lines)
    axes.set(xlim=extent[:2], ylim=extent[2:], yticks=[])
    axes.set_title(f"{species}, each run on its own colour scale", size="medium", parse_math=False)
    for axis, (name, values) in zip((axes.xaxis, axes.yaxis), parameters.items(), strict=False):
        ticks = range(0, len(values), math.ceil(len(values) / _MOST_TICKS))
        axis.set_ticks(ticks, [_labels(values)[tick] for tick in ticks])
        axis.set_label_text(name, parse_math=False)


def _cell_inches(shape: Sequence[int]) -> float:
    return min(_CELL, _LONGEST / max(shape))


def _labels(values: Sequence[float]) -> list[str]:
    """With digits enough to tell them apart."""
    labels = ([f"{value:.{digits}g}" for value in values] for digits in range(4, 18))
    return next(each for each in labels if len(set(each)) == len(values))


def _mark(word: str) -> Image.Image:
    """A cross for a failure; nothing for a run still to come, or too large to draw."""
    tile = Image.new("RGB", (PIXELS, PIXELS), "#FBE3E0" if word == "failed" else "white")
    near, far = 0.3 * PIXELS, 0.7 * PIXELS
    for ends in ((near, near, far, far), (near, far, far, near)) if word == "failed" else ():
        ImageDraw.Draw(tile).line(ends, "#B00020", PIXELS // 20)
    return tile


def _draw_lines(axes: Any, values: list[Sequence[float]], lines: Mapping[str, Sequence[Any]]) -> None:
    handles = {}
    for kind, (label, colour, style) in _LINES.items():
        for line in lines.get(kind, ()):
            x, y, *_ = [*map(_places, np.transpose(line), values), np.zeros(1)]
            if len(line) == 1:  # a threshold of one parameter runs across the row or column
                across = np.array([-0.5, 0.5])
                x, y = (x.repeat(2), across) if len(values[0]) > 1 else (across, y.repeat(2))
            rim = [patheffects.withStroke(linewidth=4.5, foreground="w")]
            look = {"color": colour, "linewidth": 2.2, "path_effects": rim, "label": f"{label} line"}
            (handles[kind],) = axes.plot(x, y, style, **look)
    if handles:
        place = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "borderaxespad": 2.0}
        axes.legend(handles=list(handles.values()), ncols=3, frameon=False, fontsize="small", **place)


def _places(points: np.ndarray, values: Sequence[float]) -> np.ndarray:
    """On the map's scale, which is linear between one run's value and the next."""
    if len(values) == 1:
        return np.zeros(len(points))
    padded = [2 * values[0] - values[1], *values, 2 * values[-1] - values[-2]]
    return np.interp(points, padded, np.arange(-1, len(values) + 1))
