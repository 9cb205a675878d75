"""The lengths that linear theory predicts for a run, which its mesh has to resolve."""

import math

import numpy as np

from ...notices import Notice
from ...theory.equilibria.roots import Kinetics, polished
from ...theory.linear.outlook import elsewhere, relevant_equilibria
from ...theory.linear.resolution import Scales
from ...theory.thresholds.continuation import Axis
from .start import Starts

_UNBOUNDED_BAND = Notice(
    "unbounded_band",
    "The unstable band is unbounded: waves grow however short they are, so a pattern depends on the mesh. "
    "Give every species some diffusion.",
)


def predicted_scales(
    kinetics: Kinetics,
    equilibrium: np.ndarray | None,
    starts: Starts,
    samples: np.ndarray,
    end: float,
    over: Axis | None,
) -> tuple[Scales, list[Notice]]:
    """Find the finest scales at the sampled places, and at five values of a parameter `over` its range."""
    cases = [(kinetics, equilibrium)]
    for change in [{over.name: value} for value in over.value(np.linspace(0, 1, 5))] if over else ():
        varied = kinetics.with_constants(change)
        moved = None if equilibrium is None else polished(varied, equilibrium[None], iterations=40)[0]
        if moved is None or np.isfinite(moved).all():
            cases.append((varied, moved))
    means = starts.rough_means(samples) if starts.are_formulas and not starts.need_equilibrium else None
    found = []
    is_unbounded = False
    for each, state in cases:
        equilibria = relevant_equilibria(each, state if starts.need_equilibrium else None, means)
        is_unbounded |= any(one.forms_patterns and one.bands[-1][1] == math.inf for one in equilibria)
        found += equilibria + elsewhere(each, equilibria, samples, end)
    return Scales.of(found), [_UNBOUNDED_BAND] if is_unbounded else []
