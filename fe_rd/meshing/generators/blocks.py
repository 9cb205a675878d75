"""Structured meshes of intervals, rectangles and boxes. Each rank makes its own brick of the grid.

The cells and their numbers are those of DOLFINx's generators, which would also build and partition a graph.
"""

import functools
import math
from collections.abc import Sequence

import basix.ufl
import numpy as np
import ufl
from dolfinx import cpp, fem, mesh
from mpi4py import MPI

from ...problem.domain.shapes import Block

# The cells in one box of the grid, by its corners. The corner (x, y, z) has the number x + 2y + 4z.
_CELLS_IN_A_BOX = {
    "interval": [(0, 1)],
    "triangle": [(0, 1, 3), (0, 2, 3)],
    "quadrilateral": [(0, 2, 1, 3)],
    "tetrahedron": [(0, 1, 3, 7), (0, 1, 7, 5), (0, 5, 7, 4), (0, 3, 2, 7), (0, 6, 4, 7), (0, 2, 6, 7)],
    "hexahedron": [(0, 1, 2, 3, 4, 5, 6, 7)],
}
_THINNEST_SLAB = 16  # boxes; test_ranks_get_slabs_until_those_would_be_thin holds it


def cell_counts(block: Block, h: float) -> tuple[int, ...]:
    """Count the boxes along each axis that come nearest to the size h."""
    return tuple(max(1, round(min(length / h, 1e15))) for length in block.size)


def brick_of(rank: int, ranks: int, cells: Sequence[int]) -> list[range]:
    """Find a rank's range of boxes along each axis, by recursive bisection. It may be empty.

    All cuts go across the last axis, unless the slabs would be thin. Then each goes across the longest side.
    """
    brick = [range(count) for count in cells]
    is_slab = cells[-1] >= _THINNEST_SLAB * ranks
    while ranks > 1:
        axis = -1 if is_slab else max(reversed(range(len(brick))), key=lambda axis: len(brick[axis]))
        lower = ranks // 2
        cut = math.ceil(len(brick[axis]) * lower / ranks - 0.5) or 1
        if rank < lower:
            brick[axis] = brick[axis][:cut]
            ranks = lower
        else:
            brick[axis] = brick[axis][cut:]
            ranks -= lower
            rank -= lower
    return brick


def even_lines(block: Block, cells: Sequence[int]) -> list[np.ndarray]:
    """Place the grid lines of so many equal boxes along each axis."""
    return [low + (high - low) / n * np.arange(n + 1) for low, high, n in zip(*block.corners, cells, strict=True)]


def block_mesh(grid: Sequence[np.ndarray], cell_type: str, comm: MPI.Intracomm) -> mesh.Mesh:
    """Mesh a block with these grid lines along each axis. This is collective."""
    cells = [len(axis) - 1 for axis in grid]
    dimension = len(cells)
    in_a_box = np.array(_CELLS_IN_A_BOX[cell_type])
    boxes = [np.arange(side.start, side.stop) for side in brick_of(comm.rank, comm.size, cells)]
    lines = [np.append(side, side[-1:] + 1) for side in boxes]
    vertex_strides = np.cumprod([1, *np.add(cells[:-1], 1)], dtype=np.int64)
    vertices = _grid_numbers(lines, vertex_strides)
    corner_offsets = ((in_a_box[..., None] >> np.arange(dimension)) & 1) @ vertex_strides
    cell_vertices = (_grid_numbers(boxes, vertex_strides).reshape(-1, 1, 1) + corner_offsets).ravel()
    # Noise and stored results go by these numbers of the cells.
    box_strides = (cells[1], 1) if cell_type == "quadrilateral" else np.cumprod([1, *cells[:-1]])
    numbers = (len(in_a_box) * _grid_numbers(boxes, box_strides).reshape(-1, 1) + np.arange(len(in_a_box))).ravel()

    is_outer = np.ones(vertices.shape, dtype=bool)
    is_outer[(slice(1, -1),) * dimension] = False
    # A memoryview gives plain integers, which DOLFINx wants here.
    topology = cpp.mesh.create_topology(
        comm, [mesh.CellType[cell_type]], [cell_vertices.data], [numbers.data], [[]], vertices[is_outer].data, 0
    )
    coordinates = [axis[own] for axis, own in zip(grid, lines, strict=True)]
    points = np.stack(np.meshgrid(*coordinates[::-1], indexing="ij")[::-1], axis=-1)
    shape = fem.coordinate_element(mesh.CellType[cell_type], 1)._cpp_object
    geometry = cpp.mesh.create_geometry(topology, [shape], vertices.ravel(), cell_vertices, points.ravel(), dimension)
    element = basix.ufl.element("Lagrange", cell_type, 1, shape=(dimension,))
    return mesh.Mesh(cpp.mesh.Mesh_float64(comm, topology, geometry), ufl.Mesh(element))


def _grid_numbers(indices: Sequence[np.ndarray], strides: Sequence[int] | np.ndarray) -> np.ndarray:
    """Compute Σ index · stride over a grid, as an array in which x changes fastest."""
    return functools.reduce(np.add.outer, [side * stride for side, stride in zip(indices, strides, strict=True)][::-1])
