"""Windows and fluxes whose edges lie within facets of the boundary. A cut facet gets the mean over it."""

import math

import basix
import numpy as np

from ....expressions.intervals import can_enclose
from ....meshing.arrays import entity_vertices, facet_type_of, vertex_weights
from ....meshing.refine import split_weights
from ....problem.domain.shapes import SIDES
from ..discretisation import Discretisation
from .adaptive_means import Formula, means_over, measures_of

_STEEP = 0.25  # of a flux's range: its change within a facet that may be under-resolved
_WRONG_TOTAL = 2e-4
_OVERHANG = 0.03  # of the sides
_HALVINGS = 2  # of a curved facet; tests/solver/space/test_tetrahedra.py holds it


def covered_shares(condition: Formula, space: Discretisation) -> np.ndarray:
    """Return the share of each facet on which a condition holds. An equality is tested at the facet's middle."""
    corners = space.meshed.facet_points
    if space.nodes.dimension == 1 or not can_enclose(condition.expression):
        return (condition.at(corners.mean(axis=1)) != 0) * 1.0
    pieces = _flat_pieces(space)
    whole = condition.over(pieces)
    is_cut = whole.has_jump.any(axis=1) | (np.ptp(whole.middle, axis=1) > 0)
    shares = whole.middle[:, 0].copy()
    shares[is_cut] = _means(condition, pieces[is_cut], space)
    return shares.round(10)


def without_overhang(cover: np.ndarray, space: Discretisation) -> np.ndarray:
    """Drop the slivers round the corners of a side, since a condition such as x < 0.01 means only the side."""
    meshed = space.meshed
    sides = [meshed.parts[name] for name in SIDES if name in meshed.parts]
    whole = [side for side in sides if not space.nodes.largest(side * (1 - cover))]
    if not whole:
        return cover
    on_sides = space.boundary_mass(np.any(whole, axis=0))
    is_near = space.by_cell(on_sides)[meshed.facet_cells].any(axis=1)
    overhang = cover * (is_near & (cover < 0.5))
    extra, meant = space.comm.allreduce(np.array([weighted_boundary_mass(overhang, space).sum(), on_sides.sum()]))
    return cover - overhang if extra < _OVERHANG * meant else cover


def weighted_boundary_mass(weights: np.ndarray, space: Discretisation) -> np.ndarray:
    """Integrate a value for each facet over each node's share of the boundary."""
    is_cut = (weights != 0) & (weights != 1)
    mass = space.boundary_mass(weights == 1)
    if not space.nodes.largest(is_cut):
        return mass
    meshed = space.meshed
    measures = measures_of(_flat_pieces(space, is_cut), facet_type_of(space.cell_type)).sum(axis=1)
    # A curved facet is a little larger than its flat pieces.
    curved, flat = space.comm.allreduce(np.array([space.boundary_mass(is_cut).sum(), measures.sum()]))
    shares = _nodal_shares(space)[meshed.facet_sides[is_cut]]
    return mass + space.summed(
        (curved / flat * measures * weights[is_cut])[:, None] * shares, meshed.facet_cells[is_cut]
    )


def averaged_on_facets(formula: Formula, cover: np.ndarray, nodes: np.ndarray, space: Discretisation) -> np.ndarray:
    """Return a formula at the nodes of a part. It is averaged on each facet where it jumps, or if it is narrow."""
    nodal = formula.at(space.nodes.points[nodes])
    if space.nodes.dimension == 1:
        return nodal
    pieces = _flat_pieces(space)
    whole = formula.over(pieces.reshape(len(pieces), math.prod(pieces.shape[1:3]), pieces.shape[3]), margin=1e-9)
    changes = np.nan_to_num(whole.high - whole.low) * (cover > 0)
    extent = sum(max(space.comm.allgather(np.max(each, initial=-np.inf))) for each in (nodal, -nodal))
    has_jump = whole.has_jump & (cover > 0)
    shares = weighted_boundary_mass(cover, space)[nodes]

    def averaged(is_cut: np.ndarray) -> np.ndarray:
        means = np.zeros(len(cover))
        means[is_cut] = _means(formula, pieces[is_cut], space)
        is_cut = is_cut & np.isfinite(means)
        integrals = weighted_boundary_mass(np.where(is_cut, means * cover, 0), space)[nodes]
        rest = weighted_boundary_mass(cover * ~is_cut, space)[nodes]
        return (integrals + np.where(rest > 0, rest * nodal, 0)) / shares

    plain = averaged(has_jump) if space.nodes.largest(has_jump) else nodal
    if not space.nodes.largest(changes * ~has_jump) > _STEEP * extent:
        return plain
    narrow = averaged(changes > 1e-3 * extent)
    change, size = space.comm.allreduce(np.array([narrow - plain, np.abs(narrow)]) @ shares)
    return narrow if abs(change) > _WRONG_TOTAL * size else plain


def _flat_pieces(space: Discretisation, facets: np.ndarray | slice = slice(None)) -> np.ndarray:
    """Return flat pieces that follow some facets closely, as facets × pieces × corners × coordinates.

    Each piece of a curved facet is moved from its chord to where the facet lies on average.
    """
    meshed = space.meshed
    corners = meshed.facet_points[facets, None]
    if space.mesh.geometry.cmaps[0].degree == 1:
        return corners
    facet_type = facet_type_of(space.cell_type)
    sides = _reference_sides(space)[:, None]
    for _ in range(_HALVINGS):
        sides = (split_weights(facet_type) @ sides).reshape(len(sides), -1, *sides.shape[2:])
    points, weights = basix.make_quadrature(basix.CellType[facet_type], 2)
    count = sides.shape[2]
    pieces = np.empty((len(corners), sides.shape[1], count, corners.shape[3]))
    for index, side in enumerate(sides):
        is_there = meshed.facet_sides[facets] == index
        places = np.concatenate([side, vertex_weights(facet_type, points) @ side], axis=1)
        mapped = space.mapped(meshed.facet_cells[facets][is_there], places.reshape(-1, side.shape[2]))
        chords, within = np.split(mapped.reshape(-1, *places.shape[:2], corners.shape[3]), [count], axis=2)
        pieces[is_there] = chords + (weights / weights.sum() @ within - chords.mean(axis=2))[:, :, None]
    # A side keeps its coordinate to the last bit, for a condition such as x >= 0.3.
    extents = np.ptp(pieces, axis=(1, 2), keepdims=True)
    return np.where(extents < 1e-9 * extents.max(axis=3, keepdims=True), corners[:, :, :1], pieces)


def _means(formula: Formula, pieces: np.ndarray, space: Discretisation) -> np.ndarray:
    """Average a formula over facets that are given by their pieces. This is collective."""
    facet_type = facet_type_of(space.cell_type)
    means = means_over(formula, pieces.reshape(-1, *pieces.shape[2:]), facet_type, space.comm).mean
    measures = measures_of(pieces, facet_type)
    return np.sum(means.reshape(measures.shape) * measures / measures.sum(axis=1, keepdims=True), axis=1)


def _reference_sides(space: Discretisation) -> np.ndarray:
    """Return the corners of each side of the reference cell."""
    return basix.geometry(basix.CellType[space.cell_type])[entity_vertices(space.cell_type, space.nodes.dimension - 1)]


def _nodal_shares(space: Discretisation) -> np.ndarray:
    """Return each node's share of each side of the reference cell, as sides × nodes."""
    facet_type = facet_type_of(space.cell_type)
    points, weights = basix.make_quadrature(basix.CellType[facet_type], 2 * space.degree)
    sides = vertex_weights(facet_type, points) @ _reference_sides(space)
    element = space.element.basis.basix_element
    shares = np.array([weights @ element.tabulate(0, side)[0, :, :, 0] for side in sides]) / weights.sum()
    return np.where(shares > 1e-9, shares, 0)
