"""Checking a mesh for degenerate, folded, thin and tiny cells.

A cell's quality is the least volume that the edges at one of its corners span, over that of a cube on its longest edge.
"""

import numpy as np

from ..errors import InputError
from ..expressions.names import describe_point
from .arrays import MeshArrays, entity_vertices

_DEGENERATE = 1e-7
# The quality below which a cell is thin, by dimension. A triangle then has an angle of about 2 degrees.
_THIN = {1: 0.04, 2: 0.04, 3: 0.04**1.5}
_TINY = 1e-3  # of the typical edge


def quality_warning(mesh: MeshArrays) -> str | None:
    """Describe the mesh's worst fault, if it has one. A degenerate cell raises InputError."""
    longest = mesh.edge_lengths().max(axis=1)
    quality, is_folded = _quality(mesh, longest)

    def at(cell: np.intp) -> str:
        return describe_point(mesh.points[mesh.vertices[cell]].mean(axis=0))

    worst = at(quality.argmin())
    if quality.min() < _DEGENERATE:
        raise InputError(f"the cell at {worst} has no size, or a corner with no angle. Mend the mesh there.")
    # DOLFINx takes the Jacobian's absolute value, so a folded cell would count twice where it overlaps itself.
    if is_folded.any():
        return (
            f"The mesh has cells that are folded or not convex ({is_folded.sum()}), where results are wrong. "
            f"One is at {at(is_folded.argmax())}."
        )
    if count := np.sum(quality < _THIN[mesh.dimension]):
        return f"The mesh has very thin cells ({count}), which cost accuracy. The worst is at {worst}."
    if longest.min() < _TINY * np.median(longest):
        ratio = np.median(longest) / longest.min()
        return f"The cell at {at(longest.argmin())} is {ratio:.0f} times smaller than most, which costs speed."
    return None


def _quality(mesh: MeshArrays, longest: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each cell's quality, and whether it is folded: whether its corners differ in their orientation."""
    quality = np.ones(len(longest))
    orientations = []
    for corner in range(mesh.vertices.shape[1]):
        ends = [sum(edge) - corner for edge in entity_vertices(mesh.cell_type, 1) if corner in edge]
        spans = mesh.points[mesh.cells[:, ends]] - mesh.points[mesh.cells[:, [corner]]]
        spans = spans / (longest[:, None, None] + 1e-300)
        quality = np.minimum(quality, np.sqrt(np.abs(np.linalg.det(spans @ spans.mT))))
        if mesh.vertices.shape[1] == mesh.dimension + 1:  # a simplex has one Jacobian, so one corner tells all
            return quality, np.zeros(len(longest), dtype=bool)
        # A vertex's bits are its reference coordinates. So XOR gives an edge's axis, and each bit reverses one edge.
        by_axis = spans[:, np.argsort([end ^ corner for end in ends])]
        by_axis = np.pad(by_axis, ((0, 0), (0, 0), (0, 3 - by_axis.shape[2])))
        orientation = np.linalg.det(by_axis)[:, None] if mesh.dimension == 3 else np.cross(*by_axis.swapaxes(0, 1))
        orientations.append(orientation * (-1) ** corner.bit_count())
    agreement = np.sum(orientations * np.sum(orientations, axis=0), axis=2)
    return quality, (agreement <= 0).any(axis=0)
