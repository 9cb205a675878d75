"""The kind and the wavelength of a field at one time."""

import math
from dataclasses import dataclass

import numpy as np

from .network import Network
from .patches import Patches, dividing_level, patches_of
from .spectrum import Spectrum, Waves

# The round patches' share of the outline: up to the first it is stripes, and from the second spots or holes.
_FEW, _MOST = 0.15, 0.8
_BEADS = 0.6  # of the way from the dividing level to the mean of one side
# A side that fills more of the domain is the background: a few round bits of it are only gaps between stripes.
_BACKGROUND = 0.55
# On a line, peaks or dips that take less than this share of it are spots or holes.
_NARROW = 0.4
# Smoothed noise has the sharpness 0.4 and the separation 0.64; a wave has 1 and 0.81.
_LEAST_SHARPNESS, _LEAST_SEPARATION = 0.55, 0.7
# The wavelength of the densest lattice whose neighbours are 1 apart, by dimension.
_ROW_DISTANCE = {1: 1.0, 2: math.sqrt(3 / 4), 3: math.sqrt(2 / 3)}


@dataclass(frozen=True)
class Shape:
    kind: str
    wavelength: float | None = None
    count: int | None = None
    patches: int = 1  # high and low


def shape_of(network: Network, waves: Waves, values: np.ndarray) -> Shape:
    """`values` are by node, and not all the same."""
    values = (values - values.min()) / np.ptp(values)
    spectrum = waves.spectrum(values)
    if spectrum.peak > 0.95 * waves.noise_k and len(values) > 30:
        return Shape("irregular", patches=len(values))
    if (level_values := waves.without_slope(values, spectrum)) is not None:
        values, spectrum = level_values, waves.spectrum(level_values)
    unsmoothed, spectral = values, 2 * math.pi / waves.wavenumber(values, spectrum, spectrum.peak)
    wavelength: float | None = spectral
    if spectrum.shares[spectrum.k > max(2.5 * spectrum.peak, 0.7 * waves.noise_k)].sum() > 0.003:
        values = waves.smoothed(values, spectrum.peak)
    level, separation = dividing_level(values, network.masses)
    patches = patches_of(network, values - level)
    if spectrum.sharpness < _LEAST_SHARPNESS and separation < _LEAST_SEPARATION and not _is_sparse(patches):
        return Shape("irregular", wavelength, None, len(patches.sizes))
    kind = _kind_on_a_line(patches) if network.dimension == 1 else _kind(patches)
    if kind == "stripes" and network.dimension > 1:
        kind, patches = _with_beads(network, values - level) or (kind, patches)
    if kind == "stripes":
        return Shape(kind, wavelength, None, len(patches.sizes))
    high = kind.startswith("spots")
    if kind in ("spots", "holes") and _is_sparse(patches):
        centres = patches.centres[patches.round_ones(high)]
        wavelength = _by_distance(centres, network.dimension, spectral, waves, unsmoothed, spectrum)
    return Shape(kind, wavelength, patches.count(high), len(patches.sizes))


def _high_share(patches: Patches) -> float:
    return float(patches.sizes[patches.is_high].sum() / patches.sizes.sum())


def _is_sparse(patches: Patches) -> bool:
    return not 0.2 < _high_share(patches) < 0.8


def _kind_on_a_line(patches: Patches) -> str:
    share = _high_share(patches)
    return "spots" if share < _NARROW else "holes" if share > 1 - _NARROW else "stripes"


def _kind(patches: Patches) -> str:
    if not patches.outlines.any():  # separate pieces of the domain, each level
        return "irregular"
    spots, holes = patches.round_share(high=True), patches.round_share(high=False)
    if spots < _MOST and _high_share(patches) > _BACKGROUND:
        spots = 0
    if holes < _MOST and 1 - _high_share(patches) > _BACKGROUND:
        holes = 0
    name, share = ("spots", spots) if spots >= holes - 1e-6 else ("holes", holes)
    return "stripes" if share <= _FEW else name if share >= _MOST else f"{name}-stripes"


def _with_beads(network: Network, heights: np.ndarray) -> tuple[str, Patches] | None:
    """Spots that touch, like beads on a string, come apart nearer to their tops."""
    found = []
    for name, high in (("spots", True), ("holes", False)):
        side = (heights > 0) == high
        if np.average(side, weights=network.masses) > _BACKGROUND:
            continue
        patches = patches_of(network, heights - _BEADS * np.average(heights[side], weights=network.masses[side]))
        found.append((patches.round_share(high), f"{name}-stripes", patches))
    share, kind, patches = max(found, key=lambda each: each[0])
    return (kind, patches) if share > _FEW else None


def _by_distance(
    centres: np.ndarray, dimension: int, spectral: float, waves: Waves, values: np.ndarray, spectrum: Spectrum
) -> float | None:
    """The spectrum of narrow peaks tells their width, or a harmonic. Their distance is what is asked for."""
    if len(centres) < 2:
        return None
    nearest = [np.partition(np.linalg.norm(centres - one, axis=1), 1)[1] for one in centres[:: len(centres) // 100 + 1]]
    distance = float(np.median(nearest))
    rows = _ROW_DISTANCE[dimension] * distance
    if rows < 0.97 * spectral:
        return spectral
    # A lattice's rows are between `rows` and `distance` apart, and its spectrum has a line there that says how far.
    if dimension > 1:
        finer = waves.spectrum(values, 1.5 * max(1, distance * spectrum.peak / (2 * math.pi)))
        if line := finer.line_between(2 * math.pi / (1.15 * distance), 2 * math.pi / (0.9 * rows)):
            return 2 * math.pi / waves.wavenumber(values, finer, line)
    return rows if rows > 1.3 * spectral else spectral
