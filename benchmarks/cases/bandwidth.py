"""How near the operator's product comes to the speed of memory."""

import ctypes
import timeit
from collections.abc import Callable, Iterator

import numpy as np

import fe_rd as rd

from ..harness.references import relative_error
from ..harness.table import Row, outside
from ..peers.models import WANG
from ..peers.native import compiled

CELLS, TRIAD_ENTRIES = 1400, 20_000_000
WAVE = 140 * np.pi / CELLS  # an eigenvector of the five-point stencil, with h = 1


def best_seconds(work: Callable[[], object]) -> float:
    return min(timeit.repeat(work, number=1, repeat=10))


def measure() -> Iterator[Row]:
    domain = rd.Domain.rectangle(CELLS, cells=CELLS, degree=1)
    system = rd.Simulation(rd.Model.named(WANG.name), domain, progress=False)._runner.run.system
    vectors, state = system.vectors, np.cos(WAVE * system.problem.nodes.points.T[:2]).copy()
    rate = vectors.zeros()
    vectors.add_diffusion(WANG.diffusion, state, rate)
    error = relative_error(rate, (2 * np.cos(WAVE) - 2) * WANG.diffusion @ state)
    # The rate is read and written.
    arrays = [vectors.sliced.weights, *vectors.sliced.layout[2:], state, rate, rate]
    moved = sum(array.nbytes for array in arrays)
    ours = moved / best_seconds(lambda: vectors.add_diffusion(WANG.diffusion, state, rate))

    triad, (a, b) = compiled("triad.c").triad, np.ones((2, TRIAD_ENTRIES))
    limit = 3 * a.nbytes / best_seconds(lambda: triad(ctypes.c_int64(TRIAD_ENTRIES), a.ctypes, b.ctypes))
    yield Row(
        f"The diffusion product's share of memory bandwidth, {vectors.nodes.count:,} nodes",
        f"{ours / 1e9:.1f} GB/s, {moved / vectors.nodes.count:.0f} bytes a node",
        f"{limit / 1e9:.1f} GB/s",
        100 * ours / limit,
        unit="%",
        faults=outside("the product's error", error, 0, 1e-9),
    )
