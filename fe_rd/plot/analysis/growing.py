"""The modes of a domain that grows, against time."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection


def draw_growing_modes(axes: Any, times: np.ndarray, k: np.ndarray, rates: np.ndarray, noise: float) -> None:
    """Draw a line for each first wavenumber, for as long as it grows, in the colour of its rate."""
    modes, steps = np.nonzero(np.minimum(rates[:, :-1], rates[:, 1:]) > noise)
    segments = np.stack([np.column_stack([times[steps + end], k[modes]]) for end in (0, 1)], axis=1)
    width = float(np.clip(150 / len(k), 0.7, 5))
    lines = LineCollection(list(segments), array=rates[modes, steps], linewidths=width, cmap="viridis", rasterized=True)
    axes.add_collection(lines)
    axes.set(xlim=times[[0, -1]], ylim=(0, 1.05 * k.max() or 1), xlabel="t", ylabel="wavenumber k at t = 0")
    axes.set_title("The modes that grow" if len(modes) else "No mode grows")
    if len(modes):
        axes.figure.colorbar(lines, ax=axes, label="growth rate")
