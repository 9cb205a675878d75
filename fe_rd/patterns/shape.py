"""The kind and the wavelength of a field at one time. tests/patterns/test_shapes.py holds the constants."""

import math
from dataclasses import dataclass

import numpy as np

from .graph import MeshGraph
from .patches import Patches, otsu_threshold, patches_of
from .spectrum import Laplacian, Spectrum
from .trend import flattened

# These two are shares of the outline that belong to round patches.
_MOST_IN_STRIPES = 0.15
_LEAST_IN_SPOTS = 0.8
_BEADS = 0.6  # of the way from the threshold to the mean of one side
# A side that fills more of the domain is the background: a few round bits of it are only gaps between stripes.
_BACKGROUND = 0.55
# On a line, peaks or dips that take less than this share of it are spots or holes.
_NARROW = 0.4
_LEAST_SHARPNESS = 0.55  # smoothed noise has 0.4, and a wave 1
_LEAST_SEPARATION = 0.7  # smoothed noise has 0.64, and a wave 0.81
# The wavelength of the densest lattice whose neighbours are 1 apart, by dimension.
_ROW_DISTANCE = {1: 1.0, 2: math.sqrt(3 / 4), 3: math.sqrt(2 / 3)}


@dataclass(frozen=True)
class Shape:
    """What is measured of one field."""

    kind: str
    wavelength: float | None = None
    count: int | None = None  # of the spots or holes
    patches: int = 1  # high and low


def shape_of(laplacian: Laplacian, values: np.ndarray) -> Shape:
    """Classify and measure nodal values that are not all the same."""
    graph = laplacian.graph
    values = (values - values.min()) / np.ptp(values)
    spectrum = laplacian.spectrum(values)
    if spectrum.peak > 0.95 * laplacian.noise_k and len(values) > 30:
        return Shape("irregular", patches=len(values))
    flat = flattened(laplacian, values, spectrum)
    if flat is not None:
        values = flat
        spectrum = laplacian.spectrum(values)
    wavelength = laplacian.wavelength(values, spectrum, spectrum.peak)
    is_noisy = spectrum.shares[spectrum.k > max(2.5 * spectrum.peak, 0.7 * laplacian.noise_k)].sum() > 0.003
    smooth = laplacian.smoothed(values, spectrum.peak) if is_noisy else values
    threshold, separation = otsu_threshold(smooth, graph.masses)
    patches = patches_of(graph, smooth - threshold)
    if spectrum.sharpness < _LEAST_SHARPNESS and separation < _LEAST_SEPARATION and not patches.are_sparse:
        return Shape("irregular", wavelength, None, len(patches.sizes))
    kind = _kind_on_a_line(patches) if graph.dimension == 1 else _kind(patches)
    if kind == "stripes" and graph.dimension > 1:
        kind, patches = _with_beads(graph, smooth - threshold) or (kind, patches)
    if kind == "stripes":
        return Shape(kind, wavelength, None, len(patches.sizes))
    high = kind.startswith("spots")
    if kind in ("spots", "holes") and patches.are_sparse:
        spacing = _sparse_wavelength(patches.centres[patches.round_ones(high)], wavelength, laplacian, values, spectrum)
        return Shape(kind, spacing, patches.count(high), len(patches.sizes))
    return Shape(kind, wavelength, patches.count(high), len(patches.sizes))


def _kind_on_a_line(patches: Patches) -> str:
    """Name a pattern on an interval by the share of it that is high."""
    if patches.high_share < _NARROW:
        return "spots"
    return "holes" if patches.high_share > 1 - _NARROW else "stripes"


def _kind(patches: Patches) -> str:
    """Name a pattern by the share of its outline that belongs to round patches."""
    if not patches.outlines.any():  # separate pieces of the domain, each level
        return "irregular"
    spots, holes = patches.round_share(high=True), patches.round_share(high=False)
    if spots < _LEAST_IN_SPOTS and patches.high_share > _BACKGROUND:
        spots = 0
    if holes < _LEAST_IN_SPOTS and 1 - patches.high_share > _BACKGROUND:
        holes = 0
    name, share = ("spots", spots) if spots >= holes - 1e-6 else ("holes", holes)
    if share <= _MOST_IN_STRIPES:
        return "stripes"
    return name if share >= _LEAST_IN_SPOTS else f"{name}-stripes"


def _with_beads(graph: MeshGraph, heights: np.ndarray) -> tuple[str, Patches] | None:
    """Look for spots that touch like beads on a string, which come apart at a threshold nearer to their tops."""
    found = []
    for name, high in (("spots", True), ("holes", False)):
        side = (heights > 0) == high
        if np.average(side, weights=graph.masses) > _BACKGROUND:
            continue
        patches = patches_of(graph, heights - _BEADS * np.average(heights[side], weights=graph.masses[side]))
        found.append((patches.round_share(high), f"{name}-stripes", patches))
    share, kind, patches = max(found, key=lambda each: each[0])
    return (kind, patches) if share > _MOST_IN_STRIPES else None


def _sparse_wavelength(
    centres: np.ndarray, spectral: float, laplacian: Laplacian, values: np.ndarray, spectrum: Spectrum
) -> float | None:
    """Find the wavelength of narrow peaks from their distances. The `spectral` one may be their width or a harmonic."""
    if len(centres) < 2:
        return None
    nearest = [np.partition(np.linalg.norm(centres - one, axis=1), 1)[1] for one in centres[:: len(centres) // 100 + 1]]
    distance = float(np.median(nearest))
    rows = _ROW_DISTANCE[laplacian.graph.dimension] * distance
    if rows < 0.97 * spectral:
        return spectral
    # A lattice's rows are between `rows` and `distance` apart, and its spectrum has a line there that says how far.
    if laplacian.graph.dimension > 1:
        finer = laplacian.spectrum(values, 1.5 * max(1, distance * spectrum.peak / (2 * math.pi)))
        line = finer.line_between(2 * math.pi / (1.15 * distance), 2 * math.pi / (0.9 * rows))
        if line is not None:
            return laplacian.wavelength(values, finer, line)
    return rows if rows > 1.3 * spectral else spectral
