"""Kills, signals, full disks, damage, and runs that meet."""

import contextlib
import errno
import itertools
import json
import os
import random
import resource
import shutil
import signal
import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import pytest

import fe_rd as rd
from fe_rd.store.checkpoint import read_checkpoint
from tests.store.kills import CASE, check_frames, check_whole, family_of, started, wait_for
from tests.support import script

pytestmark = pytest.mark.usefixtures("without_pictures")
DECAY, LINE = rd.Model({"u": "laplace(u) - u"}), rd.Domain.interval(1, cells=2)


def run(out="out", domain=LINE, **settings):
    defaults = {"end": 1, "dt": 0.05, "initial": {"u": "x"}, "frames": 4, "progress": False}
    return rd.simulate(DECAY, domain, out=out, **defaults | settings)


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def rows(folder="out"):
    path = Path(folder, "series.csv")
    return path.read_bytes().count(b"\n") if path.exists() else 0


@pytest.mark.examples
def test_a_run_is_viewed_guarded_killed_and_interrupted_and_still_ends_right():
    Path("case.toml").write_text(CASE.format(steps='scheme = "sbdf3", dt = 0.08', frames=150))
    case = rd.Case.read("case.toml")
    reference = case.run("whole")
    with started("run", "case.toml", "--out", "out") as first:
        wait_for(lambda: rows() > 20, first)
        first.send_signal(signal.SIGSTOP)  # so that it cannot end meanwhile
        assert check_frames("out", reference, 1e-8) >= 19
        for second in (lambda: case.run("out", overwrite=True), lambda: rd.resume("out")):
            with pytest.raises(rd.InputError, match="another run is writing"):
                second()
        first.send_signal(signal.SIGCONT)
        wait_for(lambda: rows() > 40, first)
    check_frames("out", reference, 1e-8)

    reached = rows()
    with started("resume", "out", ranks=2) as second:
        wait_for(lambda: rows() > reached + 3, second)
    check_frames("out", reference, 1e-8)

    reached = rows()
    with started("resume", "out", "--json", ranks=2) as third:
        wait_for(lambda: rows() > reached + 3, third)
        os.kill(family_of(third.pid)[-1], signal.SIGTERM)  # one rank only
        summary = json.loads(third.communicate(timeout=100)[0])
    assert (third.returncode, summary["status"]) == (130, "interrupted")
    assert read_checkpoint(Path("out")).times[0] == summary["time"]
    rd.resume("out")
    check_whole("out", reference, 1e-8)


TINY = {"dt": 0.25, "frames": 2, "checkpoint_every": 1e-9}


def brought_to_its_end(folder, reference):
    if Path(folder, "checkpoint.h5").exists():
        rd.resume(folder, progress=False)
    else:
        run(folder, **TINY)
    check_whole(folder, reference, 1e-12)


@pytest.mark.examples
def test_no_write_is_a_bad_one_to_be_killed_at(monkeypatch):
    """The folder is copied as it stands before each write and each renaming."""
    monkeypatch.setattr("fe_rd.store.frames.frame_writer._BYTES_AHEAD", 0)
    copies = []

    def copying(call):
        return lambda *arguments: (copies.append(shutil.copytree("out", f"{len(copies)}")), call(*arguments))[1]

    with monkeypatch.context() as patch:
        for name in ("pwrite", "replace"):
            patch.setattr(os, name, copying(getattr(os, name)))
        reference = run(**TINY)
    listed = [folder for folder in copies if Path(folder, "solution.xdmf").exists()]
    assert {check_frames(folder, reference, 1e-12) for folder in listed} == {1, 2, 3}
    for folder in listed:
        read_checkpoint(Path(folder))
    for folder in {*copies[:: len(copies) // 8], *copies[-2:], copies[copies.index(listed[0]) - 1]}:
        brought_to_its_end(folder, reference)


@pytest.mark.parametrize("room", [2, 12, 30, 50, 70])
def test_a_disk_that_fills_up_at_any_write_ends_the_run_with_the_cause(room, monkeypatch):
    monkeypatch.setattr("fe_rd.store.frames.frame_writer._BYTES_AHEAD", 0)
    reference, appended, pwrite = run("whole", **TINY), itertools.count(), os.pwrite

    def write(descriptor, data, offset):
        if offset + len(data) > os.fstat(descriptor).st_size and next(appended) >= room:
            raise OSError(errno.ENOSPC, "full")
        return pwrite(descriptor, data, offset)

    with monkeypatch.context() as patch, pytest.raises(rd.SolverError, match="No space left on device"):
        patch.setattr(os, "pwrite", write)
        run(**TINY)
    if contents("out"):
        check_frames("out", reference, 1e-12)
    brought_to_its_end("out", reference)


@contextlib.contextmanager
def files_limited_to(size):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def test_a_write_that_the_system_refuses_ends_with_the_cause_and_spoils_nothing():
    settings = {"domain": rd.Domain.interval(1, cells=1000), "frames": 40, "checkpoint_every": 1e-9}
    reference = run("whole", **settings)
    with files_limited_to(900_000), pytest.raises(rd.SolverError, match=r"File too large.*resume") as caught:
        run(**settings)
    assert caught.value.summary["status"] == rd.load("out").summary["status"] == "failed"
    assert 10 < check_frames("out", reference, 1e-12) < 40
    rd.resume("out")
    check_whole("out", reference, 1e-12)


def test_a_read_only_folder_is_refused_with_the_cause(monkeypatch):
    run()
    before, open_file = contents("out"), os.open

    def refuse(path, flags, *more, **options):  # permissions do not bind root
        if flags & os.O_CREAT and Path(path).parent.name == "out":
            raise OSError(errno.EROFS, os.strerror(errno.EROFS))
        return open_file(path, flags, *more, **options)

    monkeypatch.setattr(os, "open", refuse)
    for attempt in (lambda: run(overwrite=True), lambda: rd.resume("out", end=2)):
        with pytest.raises(rd.InputError, match="Read-only file system"):
            attempt()
    assert contents("out") == before


def test_damage_anywhere_in_a_checkpoint_is_named_and_nothing_is_changed():
    run()
    path, chance = Path("out/checkpoint.h5"), random.Random(2)
    whole = path.read_bytes()
    places = [*chance.sample(range(30, len(whole)), 60), 0, len(whole) - 1]
    flipped = [whole[:place] + bytes([whole[place] ^ 4]) + whole[place + 1 :] for place in places]
    for damaged in (*flipped, b"", whole[:400], whole[:-1], bytes(len(whole))):
        path.write_bytes(damaged)
        before = contents("out")
        with pytest.raises(rd.InputError, match=r"checkpoint\.h5 is damaged"):
            rd.resume("out", end=2)
        assert contents("out") == before
    path.write_bytes(whole.replace(b"format 2", b"format 7", 1))
    with pytest.raises(rd.InputError, match=r"format 7.*Upgrade"):
        rd.resume("out")
    run("other")
    shutil.copy("other/checkpoint.h5", path)
    with pytest.raises(rd.InputError, match="another run"):
        rd.resume("out")


@pytest.mark.parametrize("name", ["inputs.h5", "series.csv", "solution.h5"])
def test_other_files_that_are_cut_short_or_missing_are_named(name):
    run(initial={"u": lambda x: x})
    path = Path("out", name)
    for harm in (lambda: os.truncate(path, path.stat().st_size // 2), path.unlink):
        harm()
        before = contents("out")
        with pytest.raises(rd.InputError, match=name):
            rd.resume("out", end=2)
        assert contents("out") == before


def test_a_run_goes_on_while_its_file_is_open_in_h5py():
    run()
    with h5py.File("out/solution.h5", "r") as file:
        frame = file["species/0/4"]
        assert len(rd.resume("out", end=2)["u"][:]) == 9
        assert np.array_equal(frame, rd.load("out")["u"][4])


def test_overwriting_waits_for_a_valid_case_and_removes_only_what_fe_rd_wrote():
    run(initial={"u": lambda x: x}, check=True)
    for name in ("out/notes.txt", "out/check/notes.txt"):
        Path(name).write_text("mine")
    for wrong in ({"initial": {"u": "1/(x - x)"}}, {"probes": [9]}, {"start_from": "nowhere"}):
        with pytest.raises(rd.InputError):
            run(overwrite=True, **wrong)
        assert rd.load("out").summary["check"]["holds"]
    run(overwrite=True)
    assert list(contents("out/check")) == ["notes.txt"]
    assert Path("out/notes.txt").exists()
    assert not Path("out/inputs.h5").exists()


def test_output_that_would_not_fit_the_disk_is_refused_before_it_is_written(monkeypatch):
    settings = {"domain": rd.Domain.interval(1, cells=1000), "frames": 100}
    size = sum(map(len, contents(run("whole", **settings).folder).values()))
    usage = shutil.disk_usage(".")
    monkeypatch.setattr(shutil, "disk_usage", lambda path: usage._replace(free=size))
    with pytest.raises(rd.InputError, match=r"101 frames of 4,001 nodes .* Save \d\d frames at most"):
        run(**settings)
    assert not Path("out").exists()
    with pytest.raises(rd.InputError, match="301 frames"):
        rd.resume("whole", end=3)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: usage._replace(free=int(1.2 * size)))
    run(**settings)
    with pytest.raises(rd.InputError, match="too many"):
        run("more", frames=10**6 + 1)


@pytest.mark.examples
def test_ten_times_the_steps_and_frames_take_next_to_no_more_memory(monkeypatch):
    monkeypatch.setattr("fe_rd.patterns.history.SAMPLED_NODES", 4)  # whose growth has a test of its own
    monkeypatch.setattr("sys.intern", str)  # pathlib calls it, and now and then Python renews its table of 4 MB
    domain, peaks = rd.Domain.interval(1, cells=1000), []
    for count in (1, 20, 200):
        tracemalloc.start()
        run(f"{count}", domain, dt=1 / count, frames=count, scheme="euler")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 8 * 8 * 4001  # bytes, which is 8 frames


def test_a_signal_during_set_up_ends_the_command_with_130_and_no_crash_report():
    text = """
        import os, signal, sys
        from fe_rd.cli.main import main

        def terminate_once_petsc_is_loaded(event, arguments):
            if event == "import" and arguments[0] == "fe_rd.run.prepare.prepared":
                from petsc4py import PETSc
                os.kill(os.getpid(), signal.SIGTERM)

        sys.addaudithook(terminate_once_petsc_is_loaded)
        sys.argv[1:] = ["run", "fisher"]
        sys.exit(main())
    """
    assert "PETSC ERROR" not in script(text, status=130).stderr
