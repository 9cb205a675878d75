"""Which of a domain's modes grow."""

import math
from dataclasses import dataclass

import numpy as np

from .bands import STATIONARY, UNIFORM, WAVE, intervals
from .medium import Medium, sample_directions
from .modes import Modes, Spectrum
from .verdicts import Linearisation

_MODES_OF_UNBOUNDED_BAND = 200


@dataclass(frozen=True, eq=False)
class DomainGrowth:
    modes: Modes
    rates: np.ndarray  # each mode's leading eigenvalue
    unstable: np.ndarray  # places in `modes`, fastest first
    is_complete: bool
    # Why the domain cannot hold the pattern that the plane would have, if it cannot.
    obstacle: str | None

    @property
    def patterned(self) -> np.ndarray:
        return self.unstable[self.modes.k2[self.unstable] > 0]

    def label(self, index: int) -> str:
        return f"no. {index}" if self.modes.indices is None else f"({', '.join(map(str, self.modes.indices[index]))})"


def domain_growth(equilibrium: Linearisation, spectrum: Spectrum, medium: Medium) -> DomainGrowth:
    growing = equilibrium.pieces.bands(STATIONARY, WAVE, UNIFORM)
    for direction in sample_directions(medium.dimension) if medium.dimension > 1 else ():
        growing = sorted(growing + intervals(medium.along(direction)).bands(STATIONARY, WAVE, UNIFORM))
    highest = max((high for _, high in growing), default=0.0)
    wanted = highest if highest < math.inf else 2 * growing[-1][0] + spectrum.k2_of_count(_MODES_OF_UNBOUNDED_BAND)
    modes = spectrum.up_to(wanted)
    eigenvalues = medium.eigenvalues(spectrum.wave_vectors(modes) if medium.dimension else np.sqrt(modes.k2)[:, None])
    rates = eigenvalues[np.arange(len(eigenvalues)), eigenvalues.real.argmax(axis=1)]
    order = np.argsort(-rates.real.astype(np.float32), kind="stable")
    unstable = order[rates.real[order] > equilibrium.dispersion.noise]
    is_complete = modes.complete_to >= highest
    fits = any(np.any((modes.k2 > low) & (modes.k2 < high)) for low, high in equilibrium.bands)
    fits = bool(modes.k2[unstable].any()) if medium.dimension else fits
    obstacle = _obstacle(equilibrium, modes) if equilibrium.forms_patterns and is_complete and not fits else None
    return DomainGrowth(modes, rates, unstable, is_complete, obstacle)


def _obstacle(equilibrium: Linearisation, modes: Modes) -> str:
    lowest, highest = modes.k2[modes.k2 > 0].min(initial=modes.complete_to), equilibrium.bands[-1][1]
    if lowest < highest:
        return (
            "No mode of this domain falls in the narrow unstable band. A slightly different size would hold a pattern."
        )
    return (
        f"The domain is too small to hold a pattern: its first mode has k² = {lowest:.4g}, and waves grow only below "
        f"{highest:.4g}. It has to be more than {math.sqrt(lowest / highest):.3g} times as wide."
    )
