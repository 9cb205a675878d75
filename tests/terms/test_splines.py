"""The two kinds of splines between nodes and a lattice."""

import numpy as np
import pytest
from mpi4py import MPI

from fe_rd.solver.discrete.non_local.splines import MARGIN, GridSplines, ScatteredSplines


@pytest.mark.parametrize(
    ("intervals", "periodic"), [([7], []), ([2], [0]), ([5, 3], [1]), ([6, 4], [0, 1]), ([3, 5, 1], [0, 2])]
)
def test_both_kinds_agree_on_a_grid_and_spreading_is_the_transpose_of_reading(intervals, periodic):
    random = np.random.default_rng(0)
    lines = [np.sort([0, count, *random.uniform(0, count, 4)]) for count in intervals]
    places = random.permutation(np.stack(np.meshgrid(*lines), -1).reshape(-1, len(lines)))
    shape = [count + MARGIN * (axis not in periodic) for axis, count in enumerate(intervals)]
    grid, scattered = GridSplines(places, lines, shape), ScatteredSplines(places, intervals, periodic, MPI.COMM_SELF)
    values, sites = random.random(len(places)), random.random(shape[::-1])

    assert scattered.spread(values) == pytest.approx(grid.spread(values), abs=1e-13)
    assert scattered.read(sites) == pytest.approx(grid.read(sites), abs=1e-13)
    assert scattered.spread(values).sum() == pytest.approx(values.sum(), rel=1e-13)
    assert (scattered.spread(values) * sites).sum() == pytest.approx(values @ scattered.read(sites), rel=1e-13)
