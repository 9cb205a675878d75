"""A quick layout for flat fields.

Every run draws its last frame, and Matplotlib's constrained layout would take a third of that drawing's time.
The benchmarks `long_run` and `start_up` hold the cost, and `test_no_label_is_cut_off` holds the margins.
"""

from typing import Any

from matplotlib import rcParams
from matplotlib.layout_engine import LayoutEngine
from matplotlib.transforms import ScaledTranslation

# These lengths are in units of the font size.
_TOP, _BOTTOM = 2.6, 3.9
_TICK = 0.7  # from the frame to a tick's label
_NAME_GAP = 0.5  # from the ticks' labels to the axis' name
_NAME = 1.9  # the name itself, and the margin beyond it
_OVERHANG = 2.5  # of the last label on the x axis


class FieldLayout(LayoutEngine):
    """Sets the margins of a grid of panels from the widths of the labels on their y axes and colour bars."""

    _adjust_compatible = True
    _colorbar_gridspec = False

    def execute(self, fig: Any) -> None:
        """Place the panels, and fix the places of their axes' names so that drawing need not measure them again."""
        em = rcParams["font.size"] * fig.dpi / 72
        rows, columns = fig.axes[0].get_gridspec().get_geometry()
        width, height = fig.bbox.size / em / (columns, rows)  # of a panel with its margins
        inner_height = height - _TOP - _BOTTOM
        # The heights come first, since they decide the number of ticks.
        fig.subplots_adjust(
            bottom=_BOTTOM / height / rows, top=1 - _TOP / height / rows, hspace=height / inner_height - 1
        )
        left = max(_place_name(panel, -1, em) for panel in fig.axes)
        right = _OVERHANG
        for panel in fig.axes:
            panel.xaxis.set_label_coords(0.5, 0, panel.transAxes + _shift(fig, 0, -(_TICK + 1 + _NAME_GAP) * em))
            for bar in panel.child_axes:
                right = max(right, _place_name(bar, 1, em) + 0.072 * max(width - 10, inner_height))
        fig.subplots_adjust(
            left=left / width / columns, right=1 - right / width / columns, wspace=width / (width - left - right) - 1
        )
        # Users may go on to change the figure, in ways that only the general layout can follow.
        fig.set_layout_engine("compressed", wspace=0.08)


def _place_name(axes: Any, side: int, em: float) -> float:
    """Put the y axis' name beside its ticks, on the left (-1) or the right (1). Return the margin that both need."""
    labels = max(label.get_window_extent().width for label in axes.get_yticklabels()) / em
    distance = _TICK + labels + _NAME_GAP
    axes.yaxis.set_label_coords(max(side, 0), 0.5, axes.transAxes + _shift(axes.figure, side * distance * em, 0))
    return distance + _NAME


def _shift(figure: Any, x: float, y: float) -> ScaledTranslation:
    """Make a translation by so many pixels, which keeps its length in inches if the resolution changes."""
    return ScaledTranslation(x / figure.dpi, y / figure.dpi, figure.dpi_scale_trans)
