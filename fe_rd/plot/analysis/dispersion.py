"""Dispersion relations: growth rates against the squared wavenumber k²."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

if TYPE_CHECKING:
    from ...theory.kinetics.floquet import Exponents

Bands = Sequence[tuple[float, float]]
_MOST_MODES_MARKED = 120


def k2_window(bands: Bands, fastest: float, typical: float) -> np.ndarray:
    """Choose values of k² that show the unstable bands, or else the least damped mode."""
    top = 2.5 * fastest
    if bands:
        top = 1.35 * bands[-1][1] if bands[-1][1] < math.inf else 8 * bands[-1][0]
    return (top if 0 < top < math.inf else typical) * np.linspace(0, 1, 1200) ** 2


def draw_dispersion(
    axes: Axes,
    k2: np.ndarray,
    leading: np.ndarray,
    bands: Bands,
    fastest: tuple[float, float],
    modes: tuple[np.ndarray, np.ndarray] | None,
    title: str,
) -> None:
    """Draw the leading eigenvalue against k². `fastest` and `modes` are given as k² and growth rate."""
    axes.plot(k2, leading.real, color="C0", linewidth=2, label=r"growth rate, Re $\lambda$")
    if leading.imag.any():
        # The frequency has a scale of its own, since it can be many times the growth rate.
        twin = axes.twinx()
        twin.plot(k2, np.where(leading.imag > 0, leading.imag, np.nan), "--", color="C1")
        twin.set_ylabel(r"frequency, Im $\lambda$", color="C1")
        twin.set_ylim(0, 1.1 * leading.imag.max())
        axes.plot([], [], "--", color="C1", label=r"frequency, Im $\lambda$")
    if modes is not None:
        shown = np.array(modes)[:, modes[0] <= k2[-1]]
        if 0 < shown.shape[1] <= _MOST_MODES_MARKED:
            axes.plot(*shown, "o", color="C0", markersize=4, markerfacecolor="w", label="the domain's modes")
    _mark_bands(axes, k2, leading.real, bands, fastest)
    axes.set(title=title, ylabel=r"growth rate, Re $\lambda$")


def draw_floquet(axes: Axes, exponents: "Exponents", period: float) -> None:
    """Draw a limit cycle's leading Floquet exponent against k², beside that of its time-averaged Jacobian."""
    shown = exponents.k2 <= k2_window(exponents.bands, exponents.fastest[0], exponents.typical_k2)[-1]
    k2 = exponents.k2[shown]
    growth = exponents.growth[shown]
    axes.plot(k2, growth, color="C0", linewidth=2, label="Floquet exponent")
    axes.plot(k2, exponents.averaged[shown], "--", color="C1", label="with time-averaged coefficients")
    _mark_bands(axes, k2, growth, exponents.bands, exponents.fastest[:2])
    axes.set(title=f"Period {period:.6g}", ylabel="growth rate")


def _mark_bands(axes: Axes, k2: np.ndarray, growth: np.ndarray, bands: Bands, fastest: tuple[float, float]) -> None:
    """Shade the unstable bands, mark the fastest mode, and set the limits and the legend."""
    axes.axhline(0, color="0.3", linewidth=0.8)
    for index, (low, high) in enumerate(bands):
        label = None if index else "unstable band"
        axes.axvspan(low, min(high, k2[-1]), color="C2", alpha=0.13, linewidth=0, label=label)
    if bands and 0 < fastest[0] < math.inf:
        wavelength = 2 * math.pi / fastest[0] ** 0.5
        axes.plot(*fastest, "*", color="C3", markersize=11, label=f"fastest: wavelength {wavelength:.4g}")
    height = max(growth.max(), 0)
    # A narrow peak would vanish beside the strongly damped waves.
    depth = min(max(-growth.min(), 0.3 * height), 4 * height if bands else math.inf) or 1.0
    axes.set(xlabel="$k^2$", xlim=(0, k2[-1]), ylim=(-1.05 * depth, height + 0.12 * (height + depth)))
    axes.legend(fontsize="small", loc="lower center" if bands else "best", framealpha=0.9)
