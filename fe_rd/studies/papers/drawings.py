"""The drawings that a data file can name.

Each takes the trials and the picture's arguments, and returns the tiles that it adds to the figure's picture.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ...plot.analysis.phase import draw_phase_plane
from ...plot.history import draw_space_time
from ...plot.studies import papers
from ...plot.studies.papers import Tile
from ...theory.kinetics.orbits import Orbits
from . import analysis_checks, measures
from .figures import is_lettered
from .finding import by_name
from .threshold_checks import critical_d22
from .trial import Trial, Trials


def dispersion(trials: Trials) -> list[Tile]:
    """Draw the dispersion relation."""
    return _chart(trials[0], lambda axes: trials[0].analysis.plot(ax=axes))


def determinant(trials: Trials) -> list[Tile]:
    """Draw det(J - k² D) against k²."""
    return _chart(trials[0], partial(papers.draw_determinant, parabola=analysis_checks.determinant(trials[0])))


def diagram(trials: Trials, plane: Sequence[Any]) -> list[Tile]:
    """Draw the verdicts over two parameters. `plane` has the arguments of `Stability.diagram`."""
    return _report(trials[0], "diagram", *plane)


def phase(trials: Trials) -> list[Tile]:
    """Draw the phase portrait."""
    return _report(trials[0], "phase")


def wide_phase(trials: Trials, corner: Sequence[float], duration: float) -> list[Tile]:
    """Draw the phase portrait out to `corner`, for an equilibrium that `phase` leaves out as too far off."""
    trial = trials[0]
    states = trial.analysis._subject.states
    window = np.array([[0, 0], corner], dtype=float)
    grid = np.stack(np.meshgrid(*np.linspace(1e-6 * window[1], window[1], 400).T), axis=-1)
    rates = (grid, states.kinetics.rates(grid))
    orbits = Orbits(states, window[1])
    times = np.linspace(0, duration, 3000)
    starts = window[1] * [[0.1, 0.01], [0.99, 0.002], [0.99, 0.2], [0.9, 0.8], [0.4, 0.95]]
    paths = [orbits.follow(start, duration, 1e-6, dense_output=True).sol(times).T for start in starts]
    equilibria = [(np.array([*each["values"].values()]), each["type"]) for each in trial.analysis.equilibria]
    names = trial.case.model.species
    return _chart(trial, lambda axes: draw_phase_plane(axes, window, rates, paths, [], equilibria, names))


def branches(trials: Trials, span: Sequence[Any]) -> list[Tile]:
    """Draw the equilibria against one parameter. `span` has the arguments of `Stability.critical`."""
    return [Tile("The equilibria", lambda axes: trials[0].report("critical", *span).plot(ax=axes))]


def floquet(trials: Trials, period: str) -> list[Tile]:
    """Draw the Floquet exponents against k²."""
    return _report(trials[0], "floquet", period)


def snapshots(trials: Trials, times: Sequence[float], species: Sequence[str] = ()) -> list[Tile]:
    """Draw these species, by default the first, at each time. A refined run shows only the first, at the last time."""
    trial = trials[0]
    names = species or trial.result.species[:1]
    if trial.is_refined:
        names = [name for name in names if name == trial.result.species[0]]
        times = times[-1:]
    extent = np.ptp(trial.result.points, axis=0)
    shape = "strip" if len(extent) == 1 or extent[0] > 2 * extent[1] else "square"
    return [_field_tile(trial, name, frame, shape) for frame in _frames(trial, times) for name in names]


def field(trials: Trials, species: Sequence[str] = ()) -> list[Tile]:
    """Draw these species, by default the first, at the end of the run."""
    return snapshots(trials, [trials[0].result.times[-1]], species)


def profile(trials: Trials, times: Sequence[float]) -> list[Tile]:
    """Draw all species along an interval, at each time."""
    result = trials[0].result
    tiles = []
    for frame in _frames(trials[0], times):
        fields = {name: result[name][frame] for name in result.species}
        draw = partial(papers.draw_profile, x=result.points[:, 0], fields=fields)
        tiles.append(Tile(_title(trials[0], f"t = {result.times[frame]:g}", "strip"), draw, "strip"))
    return tiles


def space_time(trials: Trials, since: float, until: float) -> list[Tile]:
    """Draw the first species over an interval and a span of time. A failed run shows one profile instead."""
    if trials[0].has_failed:
        return profile(trials, [since])
    result = trials[0].result
    name = result.species[0]
    frames = measures.frames_between(result, since, until)
    order = result.points[:, 0].argsort()
    history = (result.points[order, 0], result.times[frames], np.asarray(result[name])[frames, order])
    return [Tile(_title(trials[0], name, "strip"), lambda axes: draw_space_time(axes, *history, name), "strip")]


def orbits(trials: Trials, bounds: Sequence[float]) -> list[Tile]:
    """Draw each node's orbit in the phase plane, with the box from the origin to `bounds`."""
    result = trials[0].result
    paths = {name: np.asarray(result[name]) for name in result.species}
    return _chart(trials[0], partial(papers.draw_orbits, paths=paths, bounds=bounds))


def distances(trials: Trials) -> list[Tile]:
    """Draw each run's distance from equilibrium against time."""
    curves = {trial.panel.label: (trial.result.times, measures.distances(trial)) for trial in trials}
    return [Tile("Simulated", partial(papers.draw_distances, curves=curves))]


def threshold(trials: Trials, span: Sequence[Any]) -> list[Tile]:
    """Draw the true and the printed threshold of d22 against the parameter of `span`, and mark which runs grow."""
    name, low, high = span
    values = np.linspace(low, high, 100)
    true, printed = (critical_d22(trials[0], as_printed=flag, **{name: values}) for flag in (False, True))
    runs = [(each.parameters[name], each.parameters["d22"], measures.growth_rate(each) > 0) for each in trials]
    title = ", ".join(f"{other} = {trials[0].parameters[other]:g}" for other in ("d12", "d21") if other != name)
    draw = partial(papers.draw_threshold, name=name, values=values, true=true, printed=printed, runs=runs)
    return [Tile(title, draw)]


def _frames(trial: Trial, times: Sequence[float]) -> list[int]:
    """List the frames nearest to these times, each once. The later times of a failed run share its last frame."""
    return list(dict.fromkeys(measures.frame_at(trial.result, time) for time in times))


def _field_tile(trial: Trial, name: str, frame: int, shape: str) -> Tile:
    title = _title(trial, f"{name} at t = {trial.result.times[frame]:g}", shape)
    return Tile(title, lambda axes: papers.unlabel(trial.result.plot(name, frame=frame, ax=axes)), shape)


def _report(trial: Trial, name: str, *arguments: Any) -> list[Tile]:
    return _chart(trial, lambda axes: trial.report(name, *arguments).plot(ax=axes))


def _chart(trial: Trial, draw: Callable[[Any], object]) -> list[Tile]:
    return [Tile(_title(trial, ""), draw)]


def _title(trial: Trial, subject: str, shape: str = "chart") -> str:
    """Compose a tile's title from its panel's letter and label, what it shows, and how the run went."""
    label = trial.panel.label
    if trial.panel.is_control:
        label = f"Control: {label}"
    elif is_lettered(trial.panel.name):
        label = f"({trial.panel.name[-1]}) {label}"
    failure = f"fails at {trial.result.summary['time']:.3g}" if trial.has_failed else ""
    state = ", ".join(filter(None, [subject, "refined" if trial.is_refined else "", failure]))
    return (", " if shape == "strip" else "\n").join(filter(None, [label, state]))


# --refine draws these a second time.
OF_FIELDS = by_name(snapshots, field, profile, space_time)
DRAWINGS = OF_FIELDS | by_name(
    dispersion, determinant, diagram, phase, wide_phase, branches, floquet, orbits, distances, threshold
)
