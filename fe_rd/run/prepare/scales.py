"""The lengths that linear theory predicts for a run, which its mesh has to resolve."""

import math
from dataclasses import replace

import numpy as np

from ...expressions.names import NOISE
from ...notices import Notice
from ...theory.equilibria.invariants import densities_among
from ...theory.equilibria.roots import Kinetics, polished
from ...theory.linear.outlook import elsewhere, relevant_equilibria
from ...theory.linear.resolution import Scales, has_endless_bands
from ...theory.thresholds.continuation import Axis
from .dispersal import kernel_features
from .initial.noise_at_threshold import noise_at_threshold
from .initial.start import Starts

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
    pde = kinetics.pde.with_equilibrium(equilibrium)
    levels = starts.at_noise_levels(samples, pde.constants) if starts.are_formulas else None
    if levels is not None:
        levels = np.nan_to_num(levels, posinf=0, neginf=0)  # the start is checked once there is a mesh
    means = None if levels is None or starts.need_equilibrium else levels.mean(axis=(0, 2))
    # A species that is no density may come to an equilibrium of either sign.
    is_positive = np.ones(len(pde.species), dtype=bool) if levels is None else levels.min(axis=(0, 2)) >= 0
    sizes = np.ones(len(pde.species)) if levels is None else np.abs(levels).max(axis=(0, 2))
    is_signed = None if starts.need_equilibrium else ~densities_among(is_positive, kinetics, sizes)
    found = []
    notices = []
    for each, state in cases:
        equilibria = relevant_equilibria(each, state if starts.need_equilibrium else None, means, is_signed)
        if any(one.forms_patterns and has_endless_bands(one) for one in equilibria):
            notices.append(_UNBOUNDED_BAND)
        if each is kinetics and end and levels is not None and NOISE in starts.symbols:
            notices += noise_at_threshold(pde.names, equilibria, levels)
        found += equilibria + elsewhere(each, equilibria, samples, end)
    widths = [each for varied, _ in cases for each in kernel_features(varied.pde)]
    lengths = [each.length_at(pde.constants) or math.inf for each in pde.noises]
    return replace(Scales.of(found), feature=min([math.inf, *widths, *lengths]), is_rough=pde.has_white_noise), notices
