"""The branches of stripes, squares and hexagons near Turing points."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from ..figures import legend_below

if TYPE_CHECKING:
    from ...theory.weakly_nonlinear.onset import Onset
    from ...theory.weakly_nonlinear.planforms import Planform
    from ...theory.weakly_nonlinear.trust import Trust

_COLOURS = {"stripes": "#0072B2", "squares": "#009E73", "hexagons": "#D55E00"}
_PALE = 0.3


class Panel(NamedTuple):
    onset: "Onset"
    planforms: Mapping[str, "Planform"]
    trust: "Trust"
    # 1 if the hexagons that q favours are spots of the species drawn, -1 if holes.
    sign: float


def draw_amplitudes(axes: Axes, panels: Sequence[Panel]) -> None:
    if len(panels) == 1:
        _draw_panel(axes, panels[0])
    else:
        axes.set_axis_off()
    if not panels:
        axes.text(0.5, 0.5, "No amplitude equations in this range", ha="center", transform=axes.transAxes)
        return
    columns = math.ceil(math.sqrt(len(panels)))
    rows = math.ceil(len(panels) / columns)
    for number, panel in enumerate(panels if len(panels) > 1 else ()):
        row, column = divmod(number, columns)
        box = ((column + 0.2) / columns, 1 - (row + 0.8) / rows if rows > 1 else 0, 0.78 / columns, 0.72 / rows)
        _draw_panel(axes.inset_axes(box if rows > 1 else (*box[:3], 1)), panel)
    for name, colour in _COLOURS.items():
        axes.plot([], [], color=colour, linewidth=2.4, label=name)
    axes.plot([], [], color="k", linewidth=2.4, label="stable")
    axes.plot([], [], "--", color="k", linewidth=1.2, label="unstable")
    axes.plot([], [], color="k", linewidth=2.4, alpha=_PALE, label="not trusted")
    legend_below(axes)


def _draw_panel(axes: Axes, panel: Panel) -> None:
    onset, reach = panel.onset, _reach(panel)
    for name, planform in panel.planforms.items():
        if not planform.cubic and not planform.quadratic:
            continue
        # The amplitudes at which the branch leaves the picture.
        exits = [np.roots([planform.cubic, -planform.quadratic, side * reach / planform.tau]) for side in (1, -1)]
        top = max(abs(root) for root in np.concatenate(exits) if not root.imag)
        low, high = planform.stable or (0, 0)
        amplitudes = np.union1d(np.linspace(-top * (name == "hexagons"), top, 601), np.clip([low, high], 0, top))
        heights = 2 * planform.waves * amplitudes * (panel.sign if name == "hexagons" else 1)
        values = np.array([onset.value_at(planform.mu(each)) for each in amplitudes])
        looks = [
            (low < (each if planform.quadratic else abs(each)) < high, panel.trust.holds(planform, each))
            for each in (amplitudes[1:] + amplitudes[:-1]) / 2
        ]
        for look, run in itertools.groupby(range(len(looks)), key=looks.__getitem__):
            places = list(run)
            part = slice(places[0], places[-1] + 2)
            _draw_line(axes, values[part], heights[part], _COLOURS[name], *look)
    growing = math.copysign(reach, onset.growth_slope)
    is_saturated = all(
        each.cubic > 0 and each.quadratic**2 < each.cubic * abs(reach / each.tau) for each in panel.planforms.values()
    )
    ends = [onset.value_at(-growing * (0.4 if is_saturated else 1)), onset.value_at(growing)]
    for end, is_stable in zip(ends, (not panel.trust.obstacle, False), strict=True):
        _draw_line(axes, np.array([end, onset.value]), np.zeros(2), "k", is_stable, True)
    species = onset.states.kinetics.pde.names[onset.leader]
    axes.set(xlim=sorted(ends), xlabel=onset.axis.name, ylabel=f"{species} at a spot or hole, less its equilibrium")
    axes.set_title(f"Turing point {onset.axis.name} = {onset.value:.6g}", fontsize="medium")
    axes.locator_params(axis="x", nbins=4)


def _draw_line(axes: Axes, x: np.ndarray, y: np.ndarray, colour: str, is_stable: bool, is_trusted: bool) -> None:
    style, width = ("-", 2.4) if is_stable else ("--", 1.2)
    axes.plot(x, y, style, color=colour, linewidth=width, alpha=1 if is_trusted else _PALE, solid_capstyle="butt")


def _reach(panel: Panel) -> float:
    """The largest |μ| shown: a little past all that is trusted, and past the hexagons' fold."""
    onset, hexagons = panel.onset, panel.planforms["hexagons"]
    linear = abs(panel.trust.limits[onset.growth_slope > 0].mu)
    nonlinear = max(abs(each.mu(panel.trust.largest_amplitude(each))) for each in panel.planforms.values())
    whole = (onset.axis.high - onset.axis.low) / abs(onset.unit)
    fold = abs(hexagons.mu(hexagons.stable[0])) if hexagons.stable else 0
    return min(1.5 * max(min(linear or whole, nonlinear or whole), fold), whole)
