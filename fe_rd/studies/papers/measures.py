"""Numbers from a run's frames that the papers' claims need, and a summary does not hold."""

import numpy as np

from ...plot.mesh.geometry import as_grid
from ...results.result import Result
from .trial import Trial


def frame_at(result: Result, time: float) -> int:
    return int(np.abs(result.times - time).argmin())


def frames_between(result: Result, since: float, until: float) -> slice:
    return slice(frame_at(result, since), frame_at(result, until) + 1)


def inner_nodes(result: Result, margin: float) -> np.ndarray:
    """A mask of the nodes of a line that lie at least `margin` from its ends."""
    x = result.points[:, 0]
    return (x >= x.min() + margin) & (x <= x.max() - margin)


def deviations(trial: Trial, frame: int) -> np.ndarray:
    """species × nodes, relative to the equilibrium."""
    equilibrium = trial.analysis.equilibria[0]["values"]
    return np.array([trial.result[name][frame] / value - 1 for name, value in equilibrium.items()])


def distances(trial: Trial) -> np.ndarray:
    """The root mean square of the deviations, for each frame."""
    squares = [np.sum(deviations(trial, frame) ** 2, axis=0) for frame in range(len(trial.result.times))]
    return np.sqrt(np.average(squares, weights=trial.result.weights, axis=1))


def growth_rate(trial: Trial) -> float:
    """Of the distance from equilibrium over the last third of the run, when the slowest mode alone is left."""
    times = trial.result.times
    late = times >= 2 / 3 * times[-1]
    return float(np.polyfit(times[late], np.log(distances(trial)[late]), 1)[0])


def winding_points(first: np.ndarray, second: np.ndarray) -> int:
    """The cells of a grid around which the angle of (first, second) makes a whole turn: the cores of spirals."""
    angle = np.arctan2(second, first)
    corners = np.array([angle[:-1, :-1], angle[:-1, 1:], angle[1:, 1:], angle[1:, :-1]])
    turns = (np.roll(corners, -1, axis=0) - corners + np.pi) % (2 * np.pi) - np.pi
    return int(np.count_nonzero(np.abs(turns.sum(axis=0)) > np.pi))


def cores(trial: Trial, time: float) -> int:
    grid = as_grid(trial.result.points)
    assert grid is not None
    return winding_points(*deviations(trial, frame_at(trial.result, time))[:, grid[2]])


def moving_share(trial: Trial, time: float) -> float:
    """Of the domain, where the state has moved by over a tenth of its deviation since the frame before."""
    frame = frame_at(trial.result, time)
    now, before = deviations(trial, frame), deviations(trial, frame - 1)
    moves = np.linalg.norm(now - before, axis=0) > 0.1 * np.linalg.norm(now, axis=0)
    return float(np.average(moves, weights=trial.result.weights))


def local_periods(times: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each column of `values`, the mean time between its rises through its mean; NaN with fewer than two."""
    periods = np.full(values.shape[1], np.nan)
    for node, series in enumerate((values - values.mean(axis=0)).T):
        rises = np.flatnonzero((series[:-1] < 0) & (series[1:] >= 0))
        if len(rises) > 1:
            shares = series[rises] / (series[rises] - series[rises + 1])
            periods[node] = np.diff(times[rises] + shares * (times[rises + 1] - times[rises])).mean()
    return periods
