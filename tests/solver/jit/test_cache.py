import os
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from mpi4py import MPI

import fe_rd as rd
from fe_rd.solver.jit import cache
from fe_rd.solver.jit.compiler import compile_c


@pytest.fixture(autouse=True)
def own_cache(monkeypatch):
    monkeypatch.setenv("FE_RD_CACHE", "cache")
    cache._scratch.cache_clear()
    yield
    cache._scratch.cache_clear()


def write(folder):
    (folder / "code").write_text("whole")


def test_runs_that_build_the_same_entry_at_once_all_get_one_whole_copy():
    together = threading.Barrier(6)

    def build(folder):
        together.wait(30)
        write(folder)

    with ThreadPoolExecutor(6) as pool:
        entries = set(pool.map(lambda _: cache._entry("kernel-1", build), range(6)))
    assert entries == set(Path("cache").absolute().iterdir())
    assert (entries.pop() / "code").read_text() == "whole"
    cache._entry("kernel-1", lambda folder: pytest.fail("built again"))


def test_a_damaged_entry_is_built_again_and_old_workshops_are_cleared():
    entry = cache._entry("kernel-1", write)
    for name, age in (("building-old", 0), ("building-new", None)):
        Path("cache", name).mkdir()
        os.utime(Path("cache", name), None if age is None else (age, age))
    for harm in (lambda: os.truncate(entry / "code", 2), (entry / "code").unlink, (entry / "sizes.json").unlink):
        harm()
        assert (cache._entry("kernel-1", write) / "code").read_text() == "whole"
    assert {path.name for path in Path("cache").iterdir()} == {"kernel-1", "building-new"}


def test_a_cache_that_cannot_be_made_or_filled_is_no_obstacle():
    def build(folder):
        if Path("cache").absolute() in folder.parents:
            raise rd.SolverError("No space left on device")
        write(folder)

    assert (cache._entry("kernel-1", build) / "code").exists()
    Path("cache").rmdir()
    Path("cache").write_text("a file in its place")
    assert compile_c("int answer(void) { return 42; }", MPI.COMM_SELF).answer() == 42
