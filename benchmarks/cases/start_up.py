"""What a user waits for before any real work: the help, a small run, and the first compilation."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from ..harness.table import Row, unlike
from ..harness.timing import fe_rd_run, in_turns, python

SMALL_RUN = "wang-2012", {"domain.size": 40, "time.end": 100}
BARE_SCRIPT = """
import sys
import dolfinx, h5py, numpy
from petsc4py import PETSc
from matplotlib.figure import Figure
figure = Figure()
figure.subplots().imshow(numpy.eye(40))
figure.savefig(sys.argv[1])
"""


def measure() -> Iterator[Row]:
    """Time the help beside importing NumPy, and a small run beside a script that only loads the libraries and draws."""
    ours, numpys = in_turns(11, lambda: python("-m", "fe_rd", "--help"), lambda: python("-c", "import numpy"))
    ratio = ours.seconds / numpys.seconds
    yield Row("Time of `fe-rd --help` over importing NumPy", str(ours), str(numpys), ratio, must=2, is_cost=True)

    with tempfile.TemporaryDirectory() as folder:
        first, second = (fe_rd_run(*SMALL_RUN, FE_RD_CACHE=folder) for _ in range(2))
        ours, bare = in_turns(
            11,
            lambda: fe_rd_run(*SMALL_RUN, FE_RD_CACHE=folder),
            lambda: python("-c", BARE_SCRIPT, Path(folder, "figure.png")),
        )
    title = f"Time of a cached run on {first.output['nodes']:,} nodes over a bare script"
    faults = unlike("prey", second.output["species"]["N"], first.output["species"]["N"], 1e-9)
    yield Row(title, str(ours), str(bare), ours.seconds / bare.seconds, must=2, is_cost=True, faults=faults)
    yield Row("Compilation in the first run", str(first), f"{ours}, cached", first.seconds - ours.seconds, unit="s")
