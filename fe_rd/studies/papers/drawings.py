"""The tiles of a figure's picture. Each function takes the trials and the picture's arguments, and lists tiles."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ...plot import papers
from ...plot.analysis.phase import draw_phase_plane
from ...plot.history import draw_space_time
from ...plot.papers import Tile
from ...theory.kinetics.orbits import Flow
from . import measures
from .analysis_checks import Trials
from .analysis_checks import determinant as determinant_of
from .figures import is_lettered
from .finding import by_name
from .threshold_checks import critical_d22
from .trial import Trial


def dispersion(trials: Trials) -> list[Tile]:
    return [_chart(trials[0], lambda axes: trials[0].analysis.plot(ax=axes))]


def determinant(trials: Trials) -> list[Tile]:
    return [_chart(trials[0], partial(papers.draw_determinant, parabola=determinant_of(trials[0])))]


def diagram(trials: Trials, plane: Sequence[Any]) -> list[Tile]:
    return _report(trials[0], "diagram", *plane)


def phase(trials: Trials) -> list[Tile]:
    return _report(trials[0], "phase")


def wide_phase(trials: Trials, corner: Sequence[float], duration: float) -> list[Tile]:
    """The portrait out to `corner`, for an equilibrium that `phase` leaves out as too far off."""
    analysis, window = trials[0].analysis, np.array([[0, 0], corner], dtype=float)
    states = analysis._subject.states
    grid = np.stack(np.meshgrid(*np.linspace(1e-6 * window[1], window[1], 400).T), axis=-1)
    times, flow = np.linspace(0, duration, 3000), Flow(states, window[1])
    starts = window[1] * [[0.1, 0.01], [0.99, 0.002], [0.99, 0.2], [0.9, 0.8], [0.4, 0.95]]
    paths = [flow.follow(start, duration, 1e-6, dense_output=True).sol(times).T for start in starts]
    equilibria = [(np.array([*each["values"].values()]), each["type"]) for each in analysis.equilibria]
    rates, names = states.kinetics.rates(grid), trials[0].case.model.species
    return [_chart(trials[0], lambda axes: draw_phase_plane(axes, window, (grid, rates), paths, [], equilibria, names))]


def branches(trials: Trials, span: Sequence[Any]) -> list[Tile]:
    return [Tile("The equilibria", lambda axes: trials[0].report("critical", *span).plot(ax=axes))]


def floquet(trials: Trials, period: str) -> list[Tile]:
    return _report(trials[0], "floquet", period)


def snapshots(trials: Trials, times: Sequence[float], species: Sequence[str] = ()) -> list[Tile]:
    """A refined run shows the last of the times, and the first species."""
    trial, result = trials[0], trials[0].result
    names = [name for name in species or result.species[:1] if not trial.is_refined or name == result.species[0]]
    frames = dict.fromkeys(measures.frame_at(result, time) for time in times[-1 if trial.is_refined else 0 :])
    extent = np.ptp(result.points, axis=0)
    shape = "strip" if len(extent) == 1 or extent[0] > 2 * extent[1] else "square"
    return [
        Tile(_title(trial, f"{name} at t = {result.times[frame]:g}", shape), _field(trial, name, frame), shape)
        for frame in frames
        for name in names
    ]


def field(trials: Trials, species: Sequence[str] = ()) -> list[Tile]:
    return snapshots(trials, [trials[0].result.times[-1]], species)


def profile(trials: Trials, times: Sequence[float]) -> list[Tile]:
    trial, result = trials[0], trials[0].result
    tiles = []
    for frame in dict.fromkeys(measures.frame_at(result, time) for time in times):
        fields = {name: result[name][frame] for name in result.species}
        draw = partial(papers.draw_profile, x=result.points[:, 0], fields=fields)
        tiles.append(Tile(_title(trial, f"t = {result.times[frame]:g}", "strip"), draw, "strip"))
    return tiles


def space_time(trials: Trials, since: float, until: float) -> list[Tile]:
    trial, result = trials[0], trials[0].result
    if trial.has_failed:
        return profile(trials, [since])
    name, frames, order = (
        result.species[0],
        measures.frames_between(result, since, until),
        result.points[:, 0].argsort(),
    )
    x, times, values = result.points[order, 0], result.times[frames], np.asarray(result[name])[frames, order]
    return [Tile(_title(trial, name, "strip"), lambda axes: draw_space_time(axes, x, times, values, name), "strip")]


def orbits(trials: Trials, bounds: Sequence[float]) -> list[Tile]:
    result = trials[0].result
    paths = {name: np.asarray(result[name]) for name in result.species}
    return [_chart(trials[0], partial(papers.draw_orbits, paths=paths, bounds=bounds))]


def distances(trials: Trials) -> list[Tile]:
    curves = {trial.panel.label: (trial.result.times, measures.distances(trial)) for trial in trials}
    return [Tile("Simulated", partial(papers.draw_distances, curves=curves))]


def threshold(trials: Trials, span: Sequence[Any]) -> list[Tile]:
    name, values = span[0], np.linspace(span[1], span[2], 100)
    true, printed = (critical_d22(trials[0], as_printed=flag, **{name: values}) for flag in (False, True))
    parameters = [trial.case.model.parameters for trial in trials]
    runs = [
        (each[name], each["d22"], measures.growth_rate(trial) > 0)
        for each, trial in zip(parameters, trials, strict=True)
    ]
    title = ", ".join(f"{other} = {parameters[0][other]:g}" for other in ("d12", "d21") if other != name)
    return [
        Tile(title, partial(papers.draw_threshold, name=name, values=values, true=true, printed=printed, runs=runs))
    ]


def _field(trial: Trial, name: str, frame: int) -> Callable[[Any], object]:
    return lambda axes: papers.unlabel(trial.result.plot(name, frame=frame, ax=axes))


def _report(trial: Trial, name: str, *arguments: Any) -> list[Tile]:
    return [_chart(trial, lambda axes: trial.report(name, *arguments).plot(ax=axes))]


def _chart(trial: Trial, draw: Callable[[Any], object]) -> Tile:
    return Tile(_title(trial, ""), draw)


def _title(trial: Trial, subject: str, shape: str = "chart") -> str:
    panel = trial.panel
    mark = "Control: " if panel.is_control else f"({panel.name[-1]}) " if is_lettered(panel.name) else ""
    failure = f"fails at {trial.result.summary['time']:.3g}" if trial.has_failed else ""
    state = ", ".join(filter(None, [subject, "refined" * trial.is_refined, failure]))
    return (", " if shape == "strip" else "\n").join(filter(None, [mark + panel.label, state]))


# --refine draws these a second time.
OF_FIELDS = by_name(snapshots, field, profile, space_time)
DRAWINGS = OF_FIELDS | by_name(
    dispersion, determinant, diagram, phase, wide_phase, branches, floquet, orbits, distances, threshold
)
