"""The base class of all reports, their tables, and the formatting that they share."""

import html
import math
import os
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ...parallel import launched_rank

if TYPE_CHECKING:
    from ...plot.style import Style

Target = str | os.PathLike[str] | None
# The word for a bifurcation, by whether it is supercritical.
CRITICALITY = {True: "supercritical", False: "subcritical", None: "degenerate"}


@dataclass(frozen=True)
class Table:
    """A titled table of text. If it has no header, each row is a label and its value."""

    title: str
    rows: Sequence[Sequence[str]]
    header: Sequence[str] = ()

    def as_text(self) -> str:
        """Lay the table out in aligned columns, for a terminal."""
        rows = [self.header, *self.rows] if self.header else self.rows
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip() for row in rows]
        return "\n  ".join([self.title, *lines])

    def as_html(self) -> str:
        """Write the table as HTML, for a notebook."""
        header = _html_row(self.header, "th") if self.header else ""
        body = "".join(_html_row(cells, "td") for cells in self.rows)
        return f"<p><b>{html.escape(self.title)}</b></p><table>{header}{body}</table>"


def _html_row(cells: Sequence[str], tag: str) -> str:
    style = "text-align:left;white-space:pre-wrap"
    return "<tr>" + "".join(f'<{tag} style="{style}">{html.escape(cell)}</{tag}>' for cell in cells) + "</tr>"


# A report is printed as a list of tables and paragraphs.
Section = Table | str


class Report(ABC):
    """The answer of an analysis. It prints as tables, on a terminal and in a notebook, and has a summary and a plot."""

    @property
    @abstractmethod
    def summary(self) -> dict[str, Any]:
        """The report as the dictionary that `--json` prints. None stands for infinity."""

    @abstractmethod
    def _sections(self) -> list[Section]:
        """List the tables and paragraphs to print."""

    @abstractmethod
    def _draw(self, axes: Any) -> None:
        """Draw the report's figure on Matplotlib axes."""

    def plot(
        self,
        *,
        ax: Any = None,
        save: Target = None,
        show: bool | None = None,
        width: float | None = None,
        dpi: float | None = None,
    ) -> Any:
        """Draw the report's figure.

        Args:
            ax: Matplotlib axes to draw on. By default a new figure is made.
            save: A file to write, in the format that its suffix names.
            show: Whether to open a window, if there is a screen. By default one opens unless `ax` or `save` is given.
            width: The figure's width in print, in millimetres. Letters are then 8 points.
            dpi: Its dots per inch. With a width the default is 300.

        Returns:
            The Matplotlib axes. Under MPI only rank 0 draws, and the other ranks return None.
        """
        style = checked_style(width, dpi)
        if launched_rank():
            return None
        from ...plot import figures

        with figures.one_panel(ax, (6.6, 4.6), save, show, style) as axes:
            self._draw(axes)
        return axes

    def __repr__(self) -> str:
        parts = (part.as_text() if isinstance(part, Table) else textwrap.fill(part, 100) for part in self._sections())
        return "\n\n".join(parts)

    def _repr_html_(self) -> str:
        parts = (
            each.as_html() if isinstance(each, Table) else f"<p>{html.escape(each)}</p>" for each in self._sections()
        )
        return "".join(parts)


def checked_style(width: float | None, dpi: float | None, cmap: Any = None) -> "Style":
    """Check a figure's keywords."""
    from ...results.styling import figure_style  # late, since it brings the readers of results

    return figure_style(width, dpi, cmap)


def plot_field(
    draw: Callable[[Any, "Style"], None],
    mesh: tuple[np.ndarray, np.ndarray, str],
    ax: Any,
    save: Target,
    show: bool | None,
    style: "Style",
) -> Any:
    """Do what `Report.plot` does for a report that draws a field on these points, cells and type of cell."""
    if launched_rank():
        return None
    from ...plot import figures
    from ...plot.mesh.geometry import LinearMesh

    with figures.lettering(style):
        is_managed = figures.is_managed(save, show)
        axes = figures.field_panels([LinearMesh(*mesh)], is_managed, style)[0] if ax is None else ax
        draw(axes, style)
        figures.deliver(axes.figure, save, show, ax is None, style)
    return axes


def finite(value: float) -> float | None:
    """Replace a value that is not finite by None, since JSON has no infinity."""
    return float(value) if math.isfinite(value) else None


def by_species(names: Sequence[str], state: np.ndarray) -> dict[str, float]:
    """Map each species' name to its value in a uniform state."""
    return dict(zip(names, state.tolist(), strict=True))


def ranges_by_species(names: Sequence[str], orbit: np.ndarray) -> dict[str, list[float]]:
    """Map each species' name to its least and greatest value along an orbit (times × species)."""
    return {name: [float(values.min()), float(values.max())] for name, values in zip(names, orbit.T, strict=True)}


def band_entries(bands: Iterable[tuple[float, float]]) -> list[list[float | None]]:
    """List bands of k² for a summary."""
    return [[low, finite(high)] for low, high in bands]


def band_text(bands: Iterable[tuple[float, float]]) -> str:
    """Describe bands of k² for a table."""
    texts = (f"{low:.7g} to {high:.7g}" if high < math.inf else f"above {low:.7g}, unbounded" for low, high in bands)
    return "; ".join(texts)
