"""Formulas, typeset by Matplotlib so that no TeX need be installed."""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.mathtext import MathTextParser


def draw_formulas(axes: Axes, lines: Sequence[str]) -> None:
    """Typeset each line small enough to fit. A line that Matplotlib cannot set is shown as its source."""
    axes.set_axis_off()
    room = 72 * 0.95 * axes.get_figure(root=True).get_figwidth()  # type: ignore[union-attr]
    for index, line in enumerate(lines):
        try:
            text = f"${line}$"
            width = MathTextParser("path").parse(text).width
        except ValueError:
            text = line
            width = 6 * len(line)
        size = 10 * min(1.2, room / width)
        axes.text(0, 1 - (index + 0.5) / len(lines), text, fontsize=size, va="center", in_layout=False)
