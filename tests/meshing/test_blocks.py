import itertools
import math

import numpy as np
import pytest
from dolfinx import mesh
from mpi4py import MPI

from fe_rd.meshing.distribution import cell_keys
from fe_rd.meshing.generators.blocks import block_mesh, brick_of, even_lines
from fe_rd.problem.domain.shapes import Block


def corners_in_original_order(domain):
    return domain.geometry.x[domain.geometry.dofmaps[0]][np.argsort(cell_keys(domain))]


@pytest.mark.parametrize(
    ("cell_type", "cells"),
    [
        ("interval", (5,)),
        ("triangle", (3, 4)),
        ("quadrilateral", (3, 4)),
        ("tetrahedron", (2, 3, 4)),
        ("hexahedron", (2, 3, 4)),
    ],
)
def test_the_cells_and_their_numbers_are_those_of_dolfinx(cell_type, cells):
    block, comm = Block((1.0, 2.5, 0.7)[: len(cells)], (-1.0, 0.3, 2.0)[: len(cells)]), MPI.COMM_SELF
    if len(cells) == 1:
        expected = mesh.create_interval(comm, cells[0], np.ravel(block.corners))
    else:
        create = mesh.create_rectangle if len(cells) == 2 else mesh.create_box
        expected = create(comm, list(block.corners), list(cells), mesh.CellType[cell_type])
    made = block_mesh(even_lines(block, cells), cell_type, comm)
    assert corners_in_original_order(made) == pytest.approx(corners_in_original_order(expected), abs=1e-15)


def test_the_bricks_hold_each_box_once():
    random = np.random.default_rng(0)
    for _ in range(200):
        cells, ranks = random.integers(1, 7, random.integers(1, 4)).tolist(), int(random.integers(1, 12))
        boxes = [box for rank in range(ranks) for box in itertools.product(*brick_of(rank, ranks, cells))]
        assert sorted(boxes) == list(np.ndindex(*cells))


def test_ranks_get_slabs_until_those_would_be_thin():
    assert [brick_of(rank, 2, (900, 100)) for rank in (0, 1)] == [[range(900), range(50)], [range(900), range(50, 100)]]
    assert {tuple(map(len, brick_of(rank, 64, (100, 100, 100)))) for rank in range(64)} == {(25, 25, 25)}
    sizes = [math.prod(map(len, brick_of(rank, 48, (1000, 500)))) for rank in range(48)]
    assert max(sizes) < 1.03 * min(sizes)
