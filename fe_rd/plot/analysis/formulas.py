"""Formulas, typeset by Matplotlib so that no TeX need be installed."""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.mathtext import MathTextParser


def draw_formulas(axes: Axes, lines: Sequence[str]) -> None:
    """Each line is made small enough to fit, and shown as its source if Matplotlib cannot set it."""
    axes.set_axis_off()
    room = 72 * 0.95 * axes.get_figure(root=True).get_figwidth()  # type: ignore[union-attr]
    for index, line in enumerate(lines):
        try:
            text, width = f"${line}$", MathTextParser("path").parse(f"${line}$").width
        except ValueError:
            text, width = line, 6 * len(line)
        size = 10 * min(1.2, room / width)
        axes.text(0, 1 - (index + 0.5) / len(lines), text, fontsize=size, va="center", in_layout=False)
