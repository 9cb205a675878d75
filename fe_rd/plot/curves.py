"""Fields on lines: against x on an interval, and in colour along a membrane in the plane."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection

from .mesh.geometry import LinearMesh

_MARGIN = 0.04  # of a membrane's extent, so that its line is not cut by the frame


def plot_along_x(axes: Any, mesh: LinearMesh, values: np.ndarray, **look: Any) -> Callable[[np.ndarray], None]:
    """Draw values on a line's cells, with gaps where there are none, or as dots. Return what draws others."""
    if mesh.cell_type == "point":
        order = np.arange(len(mesh.points))
        look |= {"marker": "o", "linestyle": "", "clip_on": False}
    else:
        ends = np.take_along_axis(mesh.cells, mesh.points[mesh.cells, 0].argsort(axis=1), 1)
        ends = ends[mesh.points[ends, 0].sum(axis=1).argsort()]
        is_last = np.append(ends[1:, 0] != ends[:-1, 1], True)
        kept = np.column_stack([np.ones(len(ends), dtype=bool), is_last, is_last])
        order = np.column_stack([ends, np.full(len(ends), -1)])[kept][:-1]
    (line,) = axes.plot(np.append(mesh.points[:, 0], np.nan)[order], np.append(values, np.nan)[order], **look)
    if mesh.window is not None:
        axes.set_xlim(*mesh.window[:, 0])
    return lambda values: line.set_ydata(np.append(values, np.nan)[order])


def draw_membrane(
    axes: Any, mesh: LinearMesh, values: np.ndarray, colours: dict[str, Any], label: Callable[[str], str]
) -> tuple[Any, Callable[[np.ndarray], None]]:
    """Colour a curve. One in space is seen along the axis in which it is thinnest."""
    shown = np.sort(np.argsort(-mesh.extent, kind="stable")[:2])
    lines = LineCollection(list(mesh.points[mesh.cells][..., shown]), linewidths=5, capstyle="round", **colours)
    lines.set_array(values[mesh.cells].mean(axis=1))
    axes.add_collection(lines)
    low, high = mesh.shown[:, shown] + _MARGIN * np.ptp(mesh.shown, axis=0).max() * np.array([[-1], [1]])
    x, y = ("xyz"[axis] for axis in shown)
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), xlabel=label(x), ylabel=label(y), aspect="equal")
    return lines, lambda values: lines.set_array(values[mesh.cells].mean(axis=1))


def along_curve(mesh: LinearMesh) -> tuple[np.ndarray, np.ndarray]:
    """Walk along each piece of a curve in turn. Return the nodes, and the length of the way to each.

    A closed piece is followed anticlockwise from its rightmost node.
    """
    neighbours: list[list[int]] = [[] for _ in mesh.points]
    for first, second in mesh.cells.tolist():
        neighbours[first].append(second)
        neighbours[second].append(first)
    is_left = np.ones(len(neighbours), dtype=bool)
    nodes: list[int] = []
    steps: list[float] = []
    for start in np.lexsort([-mesh.points[:, 0], np.array(list(map(len, neighbours))) != 1]).tolist():
        node, step = start, 0.0
        while is_left[node]:
            is_left[node] = False
            nodes.append(node)
            steps.append(step)
            ahead = max(
                (each for each in neighbours[node] if is_left[each]), key=lambda n: mesh.points[n, 1], default=node
            )
            node, step = ahead, float(np.linalg.norm(mesh.points[ahead] - mesh.points[node]))
    return np.array(nodes), np.cumsum(steps)
