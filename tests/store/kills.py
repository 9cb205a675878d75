"""Killing runs at random moments, for a few tests and for tests/manual/kills.py."""

import contextlib
import os
import signal
import subprocess
import time
from pathlib import Path
from xml.etree import ElementTree

import h5py
import numpy as np

import fe_rd as rd
from tests.support import ENVIRONMENT, command

# It spends most of its time on writing frames and checkpoints.
CASE = """
equations = {{ u = "0.1*laplace(u) - v", v = "0.05*laplace(v) + u" }}
domain = {{ shape = "disc", radius = 2, h = 0.7 }}
initial = {{ u = "2 + x + 0.1*noise", v = "y" }}
time = {{ end = 12, {steps} }}
output = {{ frames = {frames}, probes = [[1, 0]], checkpoint_every = 0.02 }}
"""


@contextlib.contextmanager
def started(*arguments, ranks=1, **variables):
    """`fe-rd`, which is killed with all its processes at the end of the block."""
    options = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(
        command("-m", "fe_rd", *arguments, ranks=ranks), env=ENVIRONMENT | variables, **options
    ) as run:
        try:
            yield run
        finally:
            family = family_of(run.pid) if run.poll() is None else []
            for process in reversed(family):
                with contextlib.suppress(ProcessLookupError):
                    os.kill(process, signal.SIGKILL)
            run.communicate()
            while any(map(holds_files, family)):  # a rank can outlive mpirun for a moment, with the folder's lock
                time.sleep(0.002)


def holds_files(process):
    with contextlib.suppress(OSError):
        tasks = list(Path(f"/proc/{process}/task").iterdir())
        return len(tasks) > 1 or Path(f"/proc/{process}/stat").read_text().rpartition(") ")[2][0] != "Z"
    return False


def family_of(process):
    children = []
    for listing in Path(f"/proc/{process}/task").glob("*/children"):
        with contextlib.suppress(OSError):
            children += map(int, listing.read_text().split())
    return [process, *(each for child in children for each in family_of(child))]


def wait_for(condition, run):
    deadline = time.monotonic() + 200
    while not condition():
        assert run.poll() is None, run.communicate()
        assert time.monotonic() < deadline
        time.sleep(0.002)


def check_frames(folder, reference, tolerance):
    """Every listed frame is right, in `rd.load` and for a reader that follows the XDMF as ParaView does."""
    result = rd.load(folder)
    count = len(result.times)
    assert np.array_equal(result.times, reference.times[:count])
    for name, column in result.series.items():
        assert np.allclose(column, reference.series[name][:count], rtol=0, atol=tolerance), name
    grids = ElementTree.parse(result.folder / "solution.xdmf").findall("Domain/Grid/Grid")[:count]
    with h5py.File(result.folder / "solution.h5", "r") as file:
        for index, name in enumerate(result.species):
            paths = [grid.findall("Attribute/DataItem")[index].text.partition(":")[2] for grid in grids]
            assert np.array_equal([file[path][()] for path in paths], result[name][:count])
            assert np.allclose(result[name][:count], reference[name][:count], rtol=0, atol=tolerance), name
    return count


def check_whole(folder, reference, tolerance):
    assert check_frames(folder, reference, tolerance) == len(reference.times)
    assert (Path(folder) / "series.csv").read_text().count("\n") == len(reference.times) + 1
    assert rd.load(folder).summary["status"] == "finished"
    assert {path.name for path in Path(folder).iterdir()} == {path.name for path in reference.folder.iterdir()}
