"""Filling a closed surface with tetrahedra, by Gmsh. The surface keeps its triangles."""

import tempfile
from pathlib import Path

import meshio
import numpy as np

from ....errors import InputError
from ...arrays import MeshArrays, connected_pieces
from ...generators.curving import without_middles
from ...seams import is_closed
from .conversion import Loaded
from .worker import read_by_worker


def filled(surface: MeshArrays) -> Loaded:
    """Mesh what the surface encloses. A surface within another is a cavity, and its regions become boundaries."""
    if surface.dimension != 2 or surface.points.shape[1] != 3 or not is_closed(surface):
        raise InputError("solid fills a closed surface, and this is flat or has an open edge. Close its holes first.")
    surface = without_middles(surface)
    halves = [[0, 1, 2]] if surface.cell_type == "triangle" else [[0, 1, 3], [0, 3, 2]]
    triangles = surface.cells[:, halves].reshape(-1, 3)
    _, shells = np.unique(connected_pieces(triangles), return_inverse=True)
    centre = surface.points.mean(axis=0)
    size = np.ptp(surface.points, axis=0).max()
    points = (surface.points - centre) / size  # Gmsh's tolerances are absolute
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "surface.npz"
        np.savez(path, points=points, triangles=triangles, shells=shells, owners=_owners(points[triangles], shells))
        solid = read_by_worker("Gmsh", path)
    mesh = solid.mesh
    mesh.points = centre + size * mesh.points
    mesh.points[: len(points)] = surface.points  # Gmsh keeps the nodes' numbers, and adds its own after them
    for name, cells in surface.regions.items():
        solid.groups[2][name] = [(len(mesh.cells), np.arange(len(cells) * len(halves)))]
        mesh.cells.append(meshio.CellBlock("triangle", surface.cells[cells][:, halves].reshape(-1, 3)))
    solid.aliases[2] = dict(surface.aliases.get("regions", {}))
    return solid


def _owners(corners: np.ndarray, shells: np.ndarray) -> np.ndarray:
    """For each shell, return the outer shell of the solid that it bounds: itself, unless it is a cavity's."""
    count = shells.max() + 1
    places = corners[np.unique(shells, return_index=True)[1]].mean(axis=1)
    is_within = np.array([np.bincount(shells, _crossings(corners - place), count) % 2 == 1 for place in places])
    np.fill_diagonal(is_within, False)
    depths = is_within.sum(axis=1)
    return np.where(depths % 2, np.where(is_within, depths, -1).argmax(axis=1), np.arange(count))


def _crossings(corners: np.ndarray) -> np.ndarray:
    """Mark the triangles that a ray from 0 crosses. Its direction is odd, so that it meets no edge."""
    sides = np.cross(corners, np.roll(corners, -1, axis=1))
    volumes = np.sum(sides[:, 0] * corners[:, 2], axis=1)
    return (sides @ [0.5377, 0.3188, 0.7806] * volumes[:, None] > 0).all(axis=1)
