"""Measures of a run's frames that the papers' claims need, and that its summary does not hold."""

import numpy as np

from ...plot.mesh.geometry import as_grid
from ...results.result import Result
from .trial import Trial


def frame_at(result: Result, time: float) -> int:
    """Find the frame nearest to a time."""
    return int(np.abs(result.times - time).argmin())


def frames_between(result: Result, since: float, until: float) -> slice:
    """Select the frames between two times, with both ends."""
    return slice(frame_at(result, since), frame_at(result, until) + 1)


def inner_nodes(result: Result, margin: float) -> np.ndarray:
    """Mask the nodes of a line that lie at least `margin` from its ends."""
    x = result.points[:, 0]
    return (x >= x.min() + margin) & (x <= x.max() - margin)


def deviations(trial: Trial, frame: int) -> np.ndarray:
    """Return u/u_eq - 1 in one frame, as species × nodes."""
    equilibrium = trial.analysis.equilibria[0]["values"]
    return np.array([trial.result[name][frame] / value - 1 for name, value in equilibrium.items()])


def distances(trial: Trial) -> np.ndarray:
    """Return each frame's distance from equilibrium: the root mean square of the deviations."""
    squares = [np.sum(deviations(trial, frame) ** 2, axis=0) for frame in range(len(trial.result.times))]
    return np.sqrt(np.average(squares, weights=trial.result.weights, axis=1))


def growth_rate(trial: Trial) -> float:
    """Fit the growth rate of the distance from equilibrium over the run's last third, when one mode alone is left."""
    times = trial.result.times
    late = times >= 2 / 3 * times[-1]
    return float(np.polyfit(times[late], np.log(distances(trial)[late]), 1)[0])


def winding_points(first: np.ndarray, second: np.ndarray) -> int:
    """Count the phase singularities: the grid's cells around which the angle of (first, second) makes a whole turn."""
    angle = np.arctan2(second, first)
    corners = np.array([angle[:-1, :-1], angle[:-1, 1:], angle[1:, 1:], angle[1:, :-1]])
    turns = (np.roll(corners, -1, axis=0) - corners + np.pi) % (2 * np.pi) - np.pi
    return int(np.count_nonzero(np.abs(turns.sum(axis=0)) > np.pi))


def cores(trial: Trial, time: float) -> int:
    """Count the cores of spirals at a time. The nodes must form a grid."""
    grid = as_grid(trial.result.points)
    assert grid is not None
    return winding_points(*deviations(trial, frame_at(trial.result, time))[:, grid[2]])


def moving_share(trial: Trial, time: float) -> float:
    """Measure the share of the domain where the state moved by over a tenth of its deviation since the frame before."""
    frame = frame_at(trial.result, time)
    now = deviations(trial, frame)
    moves = np.linalg.norm(now - deviations(trial, frame - 1), axis=0) > 0.1 * np.linalg.norm(now, axis=0)
    return float(np.average(moves, weights=trial.result.weights))


def local_periods(times: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Measure each column's period as the mean time between its rises through its mean. With under two it is NaN."""
    periods = np.full(values.shape[1], np.nan)
    for node, series in enumerate((values - values.mean(axis=0)).T):
        rises = np.flatnonzero((series[:-1] < 0) & (series[1:] >= 0))
        if len(rises) > 1:
            shares = series[rises] / (series[rises] - series[rises + 1])
            periods[node] = np.diff(times[rises] + shares * (times[rises + 1] - times[rises])).mean()
    return periods
