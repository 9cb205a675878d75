"""Finding a mesh's worst cell."""

import numpy as np

from ..errors import InputError
from ..expressions.names import describe_point
from .arrays import MeshArrays, reference_cell

_POOR = 0.04  # a triangle with an angle of about 2 degrees
_TINY = 1e-3  # of the typical edge


def quality_warning(mesh: MeshArrays) -> str | None:
    """Raises InputError for a cell of no size."""
    lengths = mesh.edge_lengths()
    longest = lengths.max(axis=1)
    edges, quality = reference_cell(mesh.cell_type)[1], np.ones(len(lengths))
    turns = []
    is_simplex = mesh.vertices.shape[1] == mesh.dimension + 1
    # The volume that the edges at a corner span, against that of a cube on the longest edge.
    for corner in range(1 if is_simplex else mesh.vertices.shape[1]):
        ends = [sum(edge) - corner for edge in edges if corner in edge]
        spans = (mesh.points[mesh.cells[:, ends]] - mesh.points[mesh.cells[:, [corner]]]) / (
            longest[:, None, None] + 1e-300
        )
        quality = np.minimum(quality, np.sqrt(np.abs(np.linalg.det(spans @ spans.mT))))
        if not is_simplex:  # the sense in which the edges follow one another, against that on the reference cell
            in_order = spans[:, np.argsort([end ^ corner for end in ends])]
            in_space = np.pad(in_order, ((0, 0), (0, 0), (0, 3 - in_order.shape[2])))
            turn = np.linalg.det(in_space)[:, None] if mesh.dimension == 3 else np.cross(*in_space.swapaxes(0, 1))
            turns.append(turn * (-1) ** corner.bit_count())

    def place(cell: np.intp) -> str:
        return describe_point(mesh.points[mesh.vertices[cell]].mean(axis=0))

    if quality.min() < 1e-7:
        raise InputError(
            f"the cell at {place(quality.argmin())} has no size, or a corner with no angle. Mend the mesh there."
        )
    # DOLFINx takes the Jacobian's absolute value, so a folded cell would count twice where it overlaps itself.
    if turns and (is_folded := (np.sum(turns * np.sum(turns, axis=0), axis=2) <= 0).any(axis=0)).any():
        return (
            f"The mesh has cells that are folded or not convex ({is_folded.sum()}), where results are wrong. "
            f"One is at {place(is_folded.argmax())}."
        )
    if count := int(np.sum(quality < _POOR ** (1 + (mesh.dimension == 3) / 2))):
        return (
            f"The mesh has very thin cells ({count}), which cost accuracy. The worst is at {place(quality.argmin())}."
        )
    if longest.min() < _TINY * np.median(longest):
        ratio = np.median(longest) / longest.min()
        return f"The cell at {place(longest.argmin())} is {ratio:.0f} times smaller than most, which costs speed."
    return None
