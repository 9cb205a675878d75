"""Noise by node that straddles a threshold, so that the outcome depends on how many nodes there are."""

from collections.abc import Sequence

import numpy as np

from ....notices import Notice
from ....theory.equilibria.search import describe
from ....theory.linear.verdicts import Linearisation

_CENTRED = 0.02  # of the noise's reach: then both sides are as likely on any mesh


def noise_at_threshold(names: Sequence[str], equilibria: Sequence[Linearisation], levels: np.ndarray) -> list[Notice]:
    """Look for a saddle between stable states whose stable manifold, taken as flat, passes through the noise.

    `levels` has the start at evenly spread levels of noise, as levels × species × places.
    """
    leading = [np.linalg.eig(each.dispersion.kinetics.T) for each in equilibria]
    if sum(values.real.max() < 0 for values, _ in leading) < 2:
        return []
    amplitudes = np.ptp(levels, axis=0) / 2 * len(levels) / (len(levels) - 1)
    for equilibrium, (values, vectors) in zip(equilibria, leading, strict=True):
        if np.sum(values.real > 0) != 1:
            continue
        normal = vectors[:, values.real.argmax()].real
        offsets = np.abs(normal @ (levels.mean(axis=0) - equilibrium.state[:, None]))
        reaches = np.abs(normal) @ amplitudes
        if np.any(offsets < reaches):
            text = (
                f"The start's noise by node straddles the threshold at {describe(names, equilibrium.state, 4)}, so "
                "which state wins depends on the mesh. noise(length) gives the same start on any mesh."
            )
            is_centred = np.all(offsets[offsets < reaches] < _CENTRED * reaches[offsets < reaches])
            return [Notice("noise_at_threshold", text, is_warning=not is_centred)]
    return []
