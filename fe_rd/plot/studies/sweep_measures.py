"""The measures of a sweep against its one varied key."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..figures import fitting_columns, new_figure
from ..style import PLAIN, Style, in_greek
from .pattern_map import LINE_STYLES

_MOST_PANELS = 24


def draw_measures(
    key: str,
    values: Sequence[Any],
    panels: Mapping[str, Mapping[str, np.ndarray]],
    thresholds: Mapping[str, Sequence[float]],
    is_managed: bool,
    style: Style = PLAIN,
) -> list[Any]:
    """Draw a panel for each measure, and return them. Each curve in one is a row of means and a row of deviations."""
    count = min(len(panels), _MOST_PANELS)
    columns = min(count, 3)
    columns = fitting_columns(columns, style.width) if style.width else columns
    rows = math.ceil(count / columns)
    size = (style.width, 1.7 * rows) if style.width else (3.7 * columns, 2.7 * rows)
    figure = new_figure(size, is_managed, style)
    are_words = isinstance(values[0], str)
    places = np.arange(len(values)) if are_words else np.array(values)
    drawn: list[Any] = []
    for title, lines in list(panels.items())[:count]:
        axes = figure.add_subplot(rows, columns, len(drawn) + 1, sharex=drawn[0] if drawn else None)
        for name, (means, deviations) in lines.items():
            (line,) = axes.plot(places, means, "o" if are_words else "o-", markersize=3.5, label=in_greek(name))
            # As plain lines, which a legend keeps clear of.
            axes.plot([places, places], [means - deviations, means + deviations], color=line.get_color(), lw=1)
        for kind, (label, colour, dashes) in LINE_STYLES.items():
            for index, value in enumerate(thresholds.get(kind, ())):
                axes.axvline(value, color=colour, linestyle=dashes, lw=1, label="" if drawn or index else label)
        if are_words:
            axes.set_xticks(places, values, parse_math=False)
            axes.set_xlim(-0.5, len(values) - 0.5)
        elif places[0] > 0 and places[-1] > 50 * places[0] and np.diff(places).max() > 5 * np.diff(places).min():
            axes.set_xscale("log")
        axes.set_xlabel(in_greek(key), parse_math=False)
        axes.set_ylabel(in_greek(title), parse_math=False)
        if axes.get_legend_handles_labels()[0]:
            axes.legend(fontsize="small", frameon=False)
        drawn.append(axes)
    return drawn
