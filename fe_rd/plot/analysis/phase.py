"""Phase portraits."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from ..figures import legend_below

Equilibria = Sequence[tuple[np.ndarray, str]]


def draw_phase_line(axes: Axes, values: np.ndarray, rates: np.ndarray, equilibria: Equilibria, name: str) -> None:
    axes.axhline(0, color="0.3", linewidth=0.8)
    axes.plot(values, rates, color="C0", linewidth=2)
    _draw_equilibria(axes, [(np.append(state, 0), kind) for state, kind in equilibria])
    axes.set(xlabel=name, ylabel=f"d{name}/dt", xlim=(values[0], values[-1]))
    legend_below(axes)


def draw_phase_plane(
    axes: Axes,
    window: np.ndarray,
    field: tuple[np.ndarray, np.ndarray] | None,
    trajectories: Sequence[np.ndarray],
    cycles: Sequence[tuple[np.ndarray, bool]],
    equilibria: Equilibria,
    names: Sequence[str],
) -> None:
    """`field` is a grid of states with their rates. Without it, more species are projected on the first two."""
    extent = np.ptp(window, axis=0)[:2]
    for index, colour in enumerate(("C2", "C1") if field else ()):
        assert field is not None
        rates = np.ma.masked_invalid(field[1][..., index])
        if rates.min() < 0 < rates.max():
            axes.contour(field[0][..., 0], field[0][..., 1], rates, [0], colors=colour, linewidths=1.8)
            axes.plot([], [], color=colour, label=f"d{names[index]}/dt = 0")
    for path in trajectories:
        axes.plot(*path.T[:2], color="C0", linewidth=0.7, alpha=0.7, label="trajectory")
        lengths = np.cumsum(np.linalg.norm(np.diff(path[:, :2], axis=0) / extent, axis=1))
        if (at := np.searchsorted(lengths, 0.06)) < len(lengths):
            arrow = {"arrowstyle": "-|>", "color": "C0", "shrinkA": 0, "shrinkB": 0}
            axes.annotate("", tuple(path[at + 1, :2]), tuple(path[at, :2]), arrowprops=arrow)
    for states, is_stable in cycles:
        label = "limit cycle" if is_stable else "unstable cycle"
        axes.plot(*states.T[:2], "-" if is_stable else "--", color="C3", linewidth=2.2, label=label)
    _draw_equilibria(axes, [(state, kind) for state, kind in equilibria if np.all(state[:2] <= window[1, :2])])
    axes.set(xlabel=names[0], ylabel=names[1], xlim=window[:, 0], ylim=window[:, 1])
    legend_below(axes)


def _draw_equilibria(axes: Axes, equilibria: Equilibria) -> None:
    for state, kind in equilibria:
        marker, face = "X" if "saddle" in kind else "o", "k" if kind.startswith("stable") else "w"
        axes.plot(
            *state[:2], marker, color="k", markerfacecolor=face, markersize=8, label=kind, clip_on=False, zorder=5
        )
