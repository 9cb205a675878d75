"""`Fit`: the fitted parameters, with the data against the model."""

import functools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...api.analysis.report import Report, Section, Table, Target
from ...notices import Notice, summary_keys
from ...problem.model import Model
from ...results.styling import figure_style
from .observations import Observations
from .ranges import Ranges
from .search import Point
from .uncertainty import Uncertainty

FORMAT = 1


def summary_of(
    status: str,
    ranges: Ranges,
    point: Point,
    found: Uncertainty | None = None,
    from_mesh: np.ndarray | float = 0.0,
    notices: Sequence[Notice] = (),
) -> dict[str, Any]:
    """Return the keys of fit.json. The intervals take in the shift that a finer mesh makes, and end at the bounds."""
    low = high = dict.fromkeys(ranges.names, None)
    if found:
        halves = found.quantiles * np.hypot(found.deviations, from_mesh)
        low, high = ranges.values(point.x - halves), ranges.values(point.x + halves)  # type: ignore[assignment]
    values = ranges.values(point.x).items()
    return {
        "format": FORMAT,
        "status": status,
        "parameters": {name: {"value": value, "low": low[name], "high": high[name]} for name, value in values},
        "residual": point.residual,
        "correlation": found.correlation.tolist() if found else None,
        "observations": len(point.residuals),
        **summary_keys(notices),
    }


class Fit(Report):
    """The outcome of `fit`. It prints as a table, and plots the data against the model.

    Attributes:
        parameters: The `value` of each varied parameter, with the `low` and `high` end of its 95 % interval.
        residual: The root mean square of the weighted residuals.
        correlation: The parameters' correlation matrix, in their order.
        warnings: What is to be said against the fit.
        model: The model with the fitted values.
        folder: Where the fitted case.toml is, with the summary, the residuals and any figure.
    """

    def __init__(
        self,
        summary: dict[str, Any],
        model: Model,
        folder: Path,
        observations: Observations,
        point: Point,
        curves: tuple[np.ndarray, np.ndarray],
        draws: bool,
    ) -> None:
        """`curves` has times, and the model at those as times × columns × places."""
        self._summary = summary
        self.parameters: dict[str, dict[str, float]] = summary["parameters"]
        self.residual: float = summary["residual"]
        self.correlation = np.array(summary["correlation"])
        self.warnings: list[str] = summary["warnings"]
        self.model = model
        self.folder = folder
        self._observations = observations
        self._residuals = point.residuals
        self._predictions = observations.values + point.residuals * observations.scales
        self._curves = curves
        self._draws = draws

    @property
    def summary(self) -> dict[str, Any]:
        """The dictionary that `--json` prints."""
        return self._summary

    @functools.cached_property
    def table(self) -> dict[str, list[Any]]:
        """The columns of residuals.csv: t, the place, the `name`, `observed`, `model` and the weighted `residual`."""
        observations = self._observations
        places = {
            axis: [None if place < 0 else float(observations.places[place, index]) for place in observations.place_of]
            for index, axis in enumerate(observations.axes if len(observations.places) else ())
        }
        return {
            "t": observations.times.tolist(),
            **places,
            "name": [observations.names[column] for column in observations.columns],
            "observed": observations.values.tolist(),
            "model": self._predictions.tolist(),
            "residual": self._residuals.tolist(),
        }

    def plot(
        self,
        *,
        ax: Any = None,
        save: Target = None,
        show: bool | None = None,
        width: float | None = None,
        dpi: float | None = None,
        cmap: Any = None,
    ) -> Any:
        """Draw the data against the model, with the weighted residuals below, for each observed column.

        Args:
            ax: Matplotlib axes, on which to draw the first column alone. By default a new figure is made.
            save: A file to write, in the format that its suffix names.
            show: Whether to open a window, if there is a screen. By default one opens unless `ax` or `save` is given.
            width: The figure's width in print, in millimetres. Letters are then 8 points.
            dpi: Its dots per inch. With a width the default is 300.
            cmap: The colour map from which the curves take their colours.

        Returns:
            The axes that were given, or else an array of them, with a row for the data and one for the residuals.
            Under MPI only rank 0 draws, and the other ranks return None.
        """
        style = figure_style(width, dpi, cmap)
        if not self._draws:
            return None
        from ...plot import figures
        from ...plot.studies.fit import draw_fit, draw_series

        with figures.lettering(style):
            if ax is not None:
                draw_series(ax, None, self._series()[0], style)
                figures.deliver(ax.figure, save, show, is_ours=False, style=style)
                return ax
            panels = draw_fit(self._series(), self._title(), figures.is_managed(save, show), style)
            figures.deliver(panels.flat[0].figure, save, show, style=style)
        return panels

    def _draw(self, axes: Any) -> None:
        from ...plot.studies.fit import draw_series

        draw_series(axes, None, self._series()[0])

    def _series(self) -> list[Any]:
        from ...plot.studies.fit import Series

        observations = self._observations
        times, curves = self._curves
        series = []
        for index in np.unique(observations.columns):
            own = observations.columns == index
            errors = observations.scales[own] if observations.has_error[own][0] else None
            where = (observations.times[own], observations.place_of[own], observations.axes, observations.places)
            values = (observations.values[own], errors, self._predictions[own], self._residuals[own])
            series.append(Series(observations.names[index], *where, *values, times, curves[:, index]))
        return series

    def _title(self) -> str:
        return "; ".join(f"{name} = {_interval(each, 4)}" for name, each in self.parameters.items())

    def _sections(self) -> list[Section]:
        names = list(self.parameters)
        rows = [
            [name, *(f"{each[key]:.6g}" for key in ("value", "low", "high"))] for name, each in self.parameters.items()
        ]
        title = f"Fit to {self.summary['observations']:,} observations, with a weighted residual of {self.residual:.4g}"
        sections: list[Section] = [Table(title, rows, ("", "value", "95 % from", "to"))]
        if len(names) > 1:
            rows = [
                [name, *(f"{each: .3f}" for each in row)] for name, row in zip(names, self.correlation, strict=True)
            ]
            sections.append(Table("Correlations", rows, ("", *(f" {name}" for name in names))))
        return [*sections, *self.warnings]


def _interval(entry: Mapping[str, float], digits: int) -> str:
    return f"{entry['value']:.{digits}g} ({entry['low']:.{digits}g} to {entry['high']:.{digits}g})"
