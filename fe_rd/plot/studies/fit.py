"""The data of a fit against its model: in time, along a line, or else one against the other."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import colormaps

from ..figures import fitting_columns, new_figure
from ..style import PLAIN, Style, in_greek

_MOST_CURVES = 12
_MOST_COLUMNS = 3
_ONE_LINE = 5.0  # inches, below which each parameter gets a line of the title


@dataclass(frozen=True, eq=False)
class Series:
    """One column of observations. `place_of` has each one's row of `places`, or -1 for an integral."""

    name: str
    times: np.ndarray
    place_of: np.ndarray
    axes: Sequence[str]
    places: np.ndarray
    observed: np.ndarray
    errors: np.ndarray | None
    model: np.ndarray
    residuals: np.ndarray
    # The model at further times, as those × places.
    curve_times: np.ndarray
    curves: np.ndarray


def draw_fit(series: Sequence[Series], title: str, is_managed: bool, style: Style = PLAIN) -> np.ndarray:
    """Draw each series above its residuals, and return the panels as 2 × series."""
    columns = min(len(series), _MOST_COLUMNS)
    columns = fitting_columns(columns, style.width / 1.5) if style.width else columns  # each has a legend beside it
    rows = -(-len(series) // columns)
    size = (style.width, 3.0 * rows) if style.width else (1.2 + 5.2 * columns, 4.8 * rows)
    figure = new_figure(size, is_managed, style)
    grid = figure.add_gridspec(2 * rows, columns, height_ratios=[3, 1] * rows)
    panels = []
    for index, each in enumerate(series):
        row, column = divmod(index, columns)
        above = figure.add_subplot(grid[2 * row, column])
        below = figure.add_subplot(grid[2 * row + 1, column], sharex=above)
        draw_series(above, below, each, style)
        panels.append((above, below))
    if style.width and style.width < _ONE_LINE:
        title = title.replace("; ", "\n")
    figure.suptitle(in_greek(title), size="medium", parse_math=False, wrap=True)
    return np.array(panels).T


def draw_series(axes: Any, below: Any, series: Series, style: Style = PLAIN) -> None:
    """Draw the data as points and the model as lines, with the residuals on any axes `below`."""
    places = np.unique(series.place_of)
    times = np.unique(series.times)
    is_line = len(series.axes) == 1 and places[0] >= 0
    if is_line and len(times) < len(places) and len(times) <= _MOST_CURVES:
        label, along = "x", series.places[series.place_of, 0]
        groups = {f"t = {time:.4g}": series.times == time for time in times}
        curves = [(np.sort(along[own]), series.model[own][np.argsort(along[own])]) for own in groups.values()]
    elif len(places) <= _MOST_CURVES and len(times) > 1:
        label, along = "t", series.times
        groups = {_place_label(series, place): series.place_of == place for place in places}
        is_dense = len(series.curve_times) > 2
        curves = [
            (series.curve_times, series.curves[:, place])
            if is_dense
            else (np.sort(along[own]), series.model[own][np.argsort(along[own])])
            for place, own in zip(places, groups.values(), strict=True)
        ]
    else:
        label, along = f"{series.name}, model", series.model
        groups = {"": np.ones(len(along), dtype=bool)}
        curves = [(np.array([along.min(), along.max()]),) * 2]
    colours: Any = (
        colormaps.get_cmap(style.colours)(np.linspace(0, 0.85, len(groups))) if len(groups) > 1 else ["#0072B2"]
    )
    for (name, own), curve, colour in zip(groups.items(), curves, colours, strict=True):
        errors = None if series.errors is None else series.errors[own]
        marks = {"color": colour, "markersize": 3.5, "alpha": 0.75}
        axes.errorbar(along[own], series.observed[own], errors, fmt="o", elinewidth=0.7, **marks)
        axes.plot(*curve, color=colour if len(groups) > 1 else "#D55E00", label=name, zorder=3)
        if below:
            below.plot(along[own], series.residuals[own], "o", **marks)
    axes.set_ylabel(in_greek(series.name), parse_math=False)
    if any(groups):
        axes.legend(fontsize="small", frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    (below or axes).set_xlabel(in_greek(label), parse_math=False)
    if below:
        axes.tick_params(labelbottom=False)
        below.axhline(0, color="0.4", linewidth=0.8)
        below.set_ylabel("(model − data) /\n" + ("spread" if series.errors is None else "error"), size="small")


def _place_label(series: Series, place: int) -> str:
    at = zip(series.axes, series.places[place], strict=True) if place >= 0 else ()
    return ", ".join(f"{axis} = {value:.6g}" for axis, value in at)
