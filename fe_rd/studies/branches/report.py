"""The class `Branches`, which reads a folder of branches, prints and draws it, and starts runs from its points."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...api.analysis.report import Report, Table, Target, checked_style
from ...api.case import Case
from ...errors import InputError, located
from ...parallel import launched_rank
from ...plot.mesh.sizes import most_nodes
from ...problem import checks
from ...results.result import Result
from ...store.folder import CASE
from ...theory.thresholds.continuation import Axis
from . import folder as files

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


NAMES = {"fold": "fold", "branch": "branch point", "hopf": "Hopf point"}
ENDINGS = {
    "range": "the end of the range",
    "joins": "it joins branch 0",
    "mirror": "it joins a more symmetric branch, and would go on as its own mirror image",
    "steps": "the limit on steps",
    "interrupted": "interrupted",
}
NOISE = 1e-4
_MOST_PICTURES = 12


class Span(Axis):
    """A parameter's range, which is stepped and drawn by its logarithm if it spans more than a factor 10."""

    @property
    def is_logarithmic(self) -> bool:
        return self.low > 0 and self.high > 10 * self.low


class Patterns(Result):
    """The patterns along one branch, as a result in which a frame's time is its point's number.

    Attributes:
        values: The parameter's value at each point.
    """

    def __init__(self, folder: Path, parameter: str, values: np.ndarray) -> None:
        super().__init__(folder)
        self._parameter = parameter
        self.values = values

    def _title(self, name: str, frame: int) -> str:
        return f"{name} at {self._parameter} = {self.values[frame]:.6g}"


class Branches(Report):
    """The branches that `branches` found. `found[1]["u"][7]` is u at point 7 of branch 1.

    Args:
        folder: A folder that `branches` or `fe-rd branches` wrote.

    Attributes:
        folder: That folder, as an absolute path.
        parameter: The name of the parameter that varies.
        bifurcations: A dict for each fold, branch point and Hopf point, as in branches.json.
        table: An array for each column of branches.csv, which has a row for each point.
    """

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder).expanduser().absolute()
        self._summary = files.read_summary(self.folder)
        self.parameter: str = self._summary["parameter"]
        self.bifurcations: list[dict[str, Any]] = self._summary["bifurcations"]
        self.table = {name: np.array(column) for name, column in files.read_table(self.folder).items()}
        self._draws = not launched_rank()

    @property
    def summary(self) -> dict[str, Any]:
        """The contents of branches.json, which `--json` prints."""
        return self._summary

    def __len__(self) -> int:
        return len(self._summary["branches"])

    def __iter__(self) -> Any:
        return (self[branch] for branch in range(len(self)))

    def __getitem__(self, branch: int) -> Patterns:
        """Open the patterns of the branch with this number."""
        branch = _index("branch", branch, len(self))
        patterns = Patterns(files.branch_folder(self.folder, branch), self.parameter, self._columns(branch)["value"])
        patterns._draws = self._draws
        return patterns

    def simulate(
        self,
        branch: int,
        point: int,
        *,
        end: float | None = None,
        noise: float = NOISE,
        out: str | os.PathLike[str] | None = None,
        overwrite: bool = False,
        progress: bool = True,
        comm: Intracomm | None = None,
        **settings: Any,
    ) -> Result:
        """Run the case from a point of a branch, at that point's value of the parameter.

        Args:
            branch: The branch's number.
            point: The point's number. A negative one counts from the end.
            end: The end time. By default it is the case's.
            noise: The relative size of the noise that is added to the pattern, from 0 to 1.
            out: The result folder. By default it is a temporary one.
            overwrite: Whether to replace earlier results in that folder.
            progress: Whether to print the run's progress.
            comm: The MPI communicator, as for `simulate`.
            **settings: Settings of `simulate` that replace the case's, other than `initial` and `start_from`.

        Returns:
            The run's result.
        """
        case = self._case_at(Case.read(self.folder / CASE), branch, point, noise, {"end": end, **settings})
        return case.run(out, overwrite=overwrite, progress=progress, comm=comm)

    def plot(
        self,
        measure: str | None = None,
        *,
        ax: Any = None,
        save: Target = None,
        show: bool | None = None,
        width: float | None = None,
        dpi: float | None = None,
    ) -> Any:
        """Draw the bifurcation diagram, with a pattern of each branch.

        Args:
            measure: The column of `table` to draw. By default it is the first species' maximum, or its mean or
                deviation if that parts a branch from branch 0.
            ax: The Matplotlib axes to draw on. By default a new figure is made.
            save: A file to save the figure in.
            show: Whether to show the figure, as for `Result.plot`.
            width: The figure's width in print, in millimetres. Letters are then 8 points.
            dpi: Its dots per inch. With a width the default is 300.

        Returns:
            The Matplotlib axes, or None on any MPI rank but the first.
        """
        numbers = [name for name, column in self.table.items() if column.dtype.kind == "f" and name != "value"]
        measure = checks.choice("measure", measure or self._default_measure(), numbers)
        style = checked_style(width, dpi)
        if not self._draws:
            return None
        from ...plot import figures
        from ...plot.studies.branches import figure_size

        size = figure_size(min(len(self), _MOST_PICTURES), style.width)
        with figures.one_panel(ax, size, save, show, style) as axes:
            self._draw(axes, measure)
        return axes

    def _case_at(self, case: Case, branch: int, point: int, noise: float, settings: dict[str, Any]) -> Case:
        """Change the case so that it starts from a point, and has these settings."""
        from .start import PointStart

        patterns = self[branch]
        point = _index("point", point, len(patterns.times))
        with located("noise"):
            level = checks.number(noise)
            if not 0 <= level <= 1:
                raise InputError(f"must lie between 0 and 1, not {level:g}. It is relative.")
        for key in ("initial", "start_from"):
            if settings.get(key) is not None:
                raise InputError(f"{key}: the point is the start.")
        case = case._updated(settings, parameters={self.parameter: float(patterns.values[point])})
        with located("seed"):
            start = PointStart(patterns, point, level, checks.whole(case._keywords.get("seed", 0), least=0))
        return case._updated({"initial": dict.fromkeys(case.model.species, start)})

    def _columns(self, branch: int) -> dict[str, np.ndarray]:
        """Return the part of the table that belongs to one branch."""
        return {name: column[self.table["branch"] == branch] for name, column in self.table.items()}

    def _default_measure(self) -> str:
        """Choose the measure in which the fewest branches lie on branch 0, as a fixed boundary maximum would."""
        measures = [f"{self._summary['species'][0]}_{kind}" for kind in ("max", "mean", "std")]
        first, *others = [self._columns(branch) for branch in range(len(self))] or [{}]
        if not others:
            return measures[0]
        gap = 3e-3 * np.ptp(self.table[measures[0]])
        return min(measures, key=lambda measure: sum(_lies_on(each, first, measure, gap) for each in others))

    def _draw(self, axes: Any, measure: str = "") -> None:
        """Draw each branch's curve, and a pattern of the species that the measure belongs to."""
        from ...plot.studies.branches import Curve, Picture, draw_diagram

        owners = [name for name in self._summary["species"] if measure.startswith(f"{name}_")]
        species = max(owners, key=len, default=self._summary["species"][0])
        curves: list[Curve] = []
        pictures: list[Picture] = []
        for branch in range(len(self)):
            columns = self._columns(branch)
            curves.append(Curve(columns["value"], columns[measure], _stable_segments(columns), columns["kind"]))
            if len(columns["value"]) > 1 and len(pictures) < _MOST_PICTURES:
                rounding = 1e-9 * max(np.abs(self.table[f"{species}_{kind}"]).max() for kind in ("min", "max"))
                patterns = self[branch]._on(species)
                if patterns._reader.nodes <= most_nodes(patterns._reader.cell_type, patterns._reader.dimension):
                    point = _pictured_point(columns, species, rounding)
                    field = patterns[species][point]
                    field = field if np.abs(field).max() > rounding else np.zeros_like(field)
                    pictures.append(Picture(branch, point, patterns._mesh, field))
        draw_diagram(axes, curves, pictures, Span(self.parameter, *sorted(self._summary["range"])), measure, species)

    def _sections(self) -> list[Table | str]:
        """Tabulate the branches and the bifurcations, for printing."""
        name = self.parameter
        rows = [
            (
                str(each["branch"]),
                str(each["points"]),
                "the start" if each["origin"] is None else f"{each['origin']:.7g}",
                "; ".join(f"{low:.5g} to {high:.5g}" for low, high in self._stable_ranges(each["branch"])) or "nowhere",
                "; ".join(f"{end['value']:.5g} ({end['status']})" for end in each["ends"]),
            )
            for each in self._summary["branches"]
        ]
        branches = Table(f"Branches in {name}", rows, ("branch", "points", "from", "stable", "ends"))
        points = [
            (str(each["branch"]), str(each["point"]), NAMES[each["kind"]], f"{each['value']:.8g}", _remark(each))
            for each in self.bifurcations
        ]
        bifurcations = Table("Bifurcations", points, ("branch", "point", "kind", name, ""))
        sections: list[Table | str] = [branches, bifurcations if points else "No bifurcation."]
        if self._summary["has_more"]:
            sections.append("The limit on branches was reached. Raise it with --max-branches (max_branches=).")
        return sections

    def _stable_ranges(self, branch: int) -> list[tuple[float, float]]:
        """Return the parameter's range on each stable stretch of a branch."""
        columns = self._columns(branch)
        changes = np.flatnonzero(np.diff(_stable_segments(columns), prepend=0, append=0))
        stretches = [columns["value"][first : last + 1] for first, last in changes.reshape(-1, 2)]
        return [(values.min(), values.max()) for values in stretches]


def _index(kind: str, index: object, count: int) -> int:
    """Check the number of a branch or a point, and count a negative one from the end."""
    if isinstance(index, bool) or not isinstance(index, int | np.integer) or not -count <= index < count:
        raise InputError(f"there is no {kind} {index!r}. They run from 0 to {count - 1}.")
    return int(index) % count


def _stable_segments(columns: dict[str, np.ndarray]) -> np.ndarray:
    """Tell whether each segment between two points is stable. A bifurcation is stable if either side of it is."""
    return columns["stable"][:-1] & columns["stable"][1:]


def _lies_on(columns: dict[str, np.ndarray], first: dict[str, np.ndarray], measure: str, gap: float) -> bool:
    """Tell whether a branch is within `gap` of the first for a good part of its way."""
    values = columns["value"]
    with np.errstate(all="ignore"):
        shares = (values[:, None] - first["value"][:-1]) / np.diff(first["value"])
        gaps = np.abs(first[measure][:-1] + shares * np.diff(first[measure]) - columns[measure][:, None])
    is_on = np.any((shares >= 0) & (shares <= 1) & (gaps <= gap), axis=1)
    lengths = np.abs(np.diff(values))
    return bool(lengths[is_on[:-1] & is_on[1:]].sum() > 0.15 * lengths.sum())


def _pictured_point(columns: dict[str, np.ndarray], species: str, rounding: float) -> int:
    """Choose a point with a well developed pattern, and a stable one if there is any.

    An unstable stretch of negative values, as of a density, counts only if there is no other.
    """
    is_plain = columns["kind"] == ""
    contrast = np.maximum(columns[f"{species}_std"], rounding)
    is_negative = columns[f"{species}_min"] < -1e-3 * np.abs(columns[f"{species}_max"]) - rounding
    is_apt = is_plain & (columns["stable"] | ~is_negative)
    if np.any(is_apt & (contrast >= 0.02 * contrast.max())) and np.any(is_plain & ~is_negative):
        is_plain = is_apt
    is_developed = is_plain & (contrast >= 0.4 * contrast.max(where=is_plain, initial=0))
    choices = (is_developed & columns["stable"], is_developed, np.ones(len(contrast), dtype=bool))
    points = np.flatnonzero(next(choice for choice in choices if choice.any()))
    return int(points[len(points) * 2 // 3])


def _remark(bifurcation: dict[str, Any]) -> str:
    """Give a bifurcation's frequency and multiplicity, where they are worth a mention."""
    remarks = [f"frequency {bifurcation['frequency']:.6g}"] if "frequency" in bifurcation else []
    if bifurcation["multiplicity"] > 1:
        remarks.append(f"{bifurcation['multiplicity']} modes")
    return ", ".join(remarks)
