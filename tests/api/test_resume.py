import shutil
import signal
import tomllib
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from dolfinx import mesh
from mpi4py import MPI

import fe_rd as rd
from fe_rd.cli.main import main
from fe_rd.problem.durations import seconds_of
from fe_rd.run.observers.recorder import Recorder
from fe_rd.run.time_limit import TimeLimit
from fe_rd.solver.stepping.tableaux import SCHEMES
from fe_rd.store.checkpoint import read_checkpoint
from tests.support import ROOT, script

pytestmark = pytest.mark.usefixtures("without_pictures")
MODEL = rd.Model({"u": "0.1*laplace(u) + 0.3*u - v", "v": "0.05*laplace(u) + laplace(v) + u - 2*v"})
LINE = rd.Domain.interval(5, cells=5)
START = {"u": "0.5 + 0.1*noise", "v": "0.1*x"}


def run(out, domain=LINE, model=MODEL, **settings):
    tide = {"boundary": {"left": {"u": {"flux": "sin(3*t)"}}}} if model is MODEL else {}
    return rd.simulate(model, domain, out=out, **{"end": 2, "initial": START, "progress": False} | tide | settings)


def stopped(out, steps, *arguments, **settings):
    """As by a queue's limit."""
    looks = iter(range(10**9))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(TimeLimit, "is_near", lambda *arguments: next(looks) >= steps)
        result = run(out, *arguments, **settings)
    assert (result.summary["status"], result.summary["steps"]) == ("interrupted", steps)
    return result


def assert_same(result, whole, tolerance):
    assert result.summary["status"] == whole.summary["status"]
    assert result.times == pytest.approx(whole.times, abs=1e-14)
    assert (result.folder / "series.csv").read_text().count("\n") == len(whole.times) + 1
    for name in whole.species:
        assert np.abs(result[name][:] - whole[name][:]).max() < tolerance
        assert result.series[f"{name}_mean"] == pytest.approx(whole.series[f"{name}_mean"], abs=tolerance)


@pytest.mark.parametrize("scheme", ["auto", *SCHEMES])
def test_every_scheme_goes_on_as_it_would_have(scheme):
    settings = {"scheme": scheme, "dt": None if scheme == "auto" else 0.11, "every": 0.1}
    whole = run("whole", **settings)
    for steps in (1, 17):
        stopped(f"{steps}", steps, **settings)
        resumed = rd.resume(f"{steps}")
        assert_same(resumed, whole, 1e-12)
        assert resumed.summary["steps"] == whole.summary["steps"]
        assert resumed.summary["species"]["u"]["pattern"] == whole.summary["species"]["u"]["pattern"]


@pytest.mark.parametrize(
    ("settings", "tolerance"),
    [({"tolerance": 1e-7}, 1e-6), ({"scheme": "sbdf3", "dt": 0.07}, 1e-12), ({"scheme": "cnab2", "dt": 0.05}, 1e-12)],
)
def test_a_later_end_keeps_the_frames_spacing_and_is_recorded(settings, tolerance):
    run("out", end=1, frames=2, **settings)
    resumed, whole = rd.resume("out", end=2.2), run("whole", end=2.2, every=0.5, **settings)
    assert resumed.times.tolist() == [0, 0.5, 1, 1.5, 2, 2.2]
    assert np.abs(resumed["u"][-1] - whole["u"][-1]).max() < tolerance
    assert_same(rd.Case.read("out/case.toml").run("again"), whole, 1e-14)


def test_listed_times_keep_the_old_end_and_an_end_may_also_come_sooner():
    run("out", end=1, times=[0.3])
    assert rd.resume("out", end=2).times.tolist() == [0, 0.3, 1, 2]
    stopped("short", 3, dt=0.1, times=[0.2, 1.5])
    assert rd.resume("short", end=1).times.tolist() == [0, 0.2, 1]
    with pytest.raises(rd.InputError, match=r"0\.5 is not after t = 2"):
        rd.resume("out", end=0.5)


def test_a_run_that_is_over_is_left_alone_and_one_killed_at_its_very_end_is_put_in_order(capsys):
    first = run("out", model=rd.Model({"u": "laplace(u)"}), initial={"u": "x"}, end=500, steady_tolerance=1e-6)
    assert rd.resume("out", end=900).summary == first.summary
    assert "Nothing to do" in capsys.readouterr().err
    Path("out/summary.json").unlink()
    again = rd.resume("out")
    assert (again.summary["status"], again.times.tolist()) == ("steady", first.times.tolist())
    assert again.summary["warnings"] == first.summary["warnings"]


def test_another_version_goes_on_from_the_states_alone(monkeypatch):
    whole = run("whole", tolerance=1e-6, every=0.02, boundary={})
    simulation = rd.Simulation(MODEL, LINE, end=2, initial=START, tolerance=1e-6, every=0.02, out="out")
    simulation.advance(1)
    # Until it has passed a frame that is yet to be saved.
    while simulation._runner.stepper.time <= simulation.time + 0.02:
        simulation.advance(simulation.time + 0.02)
    simulation._runner._save_checkpoint()
    monkeypatch.setattr("fe_rd.run.runner.__version__", "99")
    assert_same(rd.resume("out"), whole, 1e-5)
    with pytest.raises(rd.InputError, match="taken over"):
        simulation.advance(2)


def test_a_state_that_was_changed_from_python_is_kept():
    simulation = rd.Simulation(rd.Model({"u": "-u"}), LINE, end=1, initial={"u": 1}, dt=0.01, out="out")
    simulation.advance(0.505)
    simulation["u"].x.array[:] *= 2
    simulation.advance(1)
    assert rd.resume("out", end=2)["u"][-1] == pytest.approx(2 * np.exp(-2), rel=1e-6)


def test_a_warning_is_not_given_twice_and_an_edited_case_is_pointed_out(capsys):
    stopped("out", 30, model=rd.Model({"u": "u*(1 - u)"}), initial={"u": 0.5}, scheme="euler", dt=2.3, end=200)
    Path("out/case.toml").write_text(Path("out/case.toml").read_text().replace("2.3", "0.1"))
    summary = rd.resume("out").summary
    assert (summary["steps"], str(summary["warnings"]).count("too long")) == (87, 1)
    assert "was edited" in capsys.readouterr().err


@pytest.mark.examples
def test_moved_folders_resume_on_other_ranks_without_their_files():
    """Named parts, regions, tables, longitudes, periodic copies and Python objects must all come back."""
    for name in ("lake.geojson", "saddle.vtu"):
        shutil.copy(ROOT / "meshes" / name, name)
    Path("two.geo").write_text("""
        SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 2, 1}; Disk(2) = {1, 0.5, 0, 0.3};
        BooleanFragments{ Surface{1}; Delete; }{ Surface{2}; Delete; }
        Physical Surface("a/b") = {2}; Physical Surface("rest") = {3};
        Physical Curve("inlet", 7) = Curve In BoundingBox{-0.1, -0.1, -0.1, 0.1, 1.1, 0.1};
    """)
    Path("rate.csv").write_text("t,rate\n0,1\n1,3\n")
    heat = {"u": "laplace(u) - rate*u"}
    runs = {
        "lake": (rd.Domain.read("lake.geojson", h=15), {"rate": {"file": "rate.csv"}}, {"u": "lon + noise"}, {}),
        "parts": (
            rd.Domain.read("two.geo", h=0.3),
            {"rate": {"a/b": 9, "rest": 1}},
            {"u": 0},
            {"7": {"u": {"flux": 1}}},
        ),
        "surface": (rd.Domain.read("saddle.vtu"), {"rate": 1}, {"u": "noise"}, {}),
        "periodic": (rd.Domain.rectangle(3, cells=2, periodic=True), {"rate": 1}, {"u": "noise"}, {}),
        "own": (rd.Domain(mesh.create_unit_square(MPI.COMM_WORLD, 4, 3)), {"rate": 1}, {"u": lambda x, y: x * y}, {}),
    }
    for name, (domain, parameters, initial, boundary) in runs.items():
        settings = {"initial": initial, "boundary": boundary, "scheme": "sbdf2", "dt": 0.1, "end": 0.6, "frames": 3}
        run(f"whole/{name}", domain, rd.Model(heat, parameters), linear="lu", **settings)
        stopped(f"first/{name}", 3, domain, rd.Model(heat, parameters), linear="lu", **settings)
    Path("first").rename("moved é")
    for name in ("lake.geojson", "saddle.vtu", "two.geo", "rate.csv"):
        Path(name).unlink()
    script(
        f"""
        from dolfinx import mesh
        from mpi4py import MPI
        from fe_rd.run.observers.recorder import Recorder
        Recorder._draw = lambda self: None

        for name in {list(runs)}:
            rd.resume("moved é/" + name)
        domain = rd.Domain(mesh.create_unit_square(MPI.COMM_WORLD, 4, 3))
        rd.simulate(rd.Model({heat}, {{"rate": 1}}), domain, initial={{"u": lambda x, y: x * y}}, scheme="sbdf2",
                    dt=0.1, end=0.4, frames=2, linear="lu", out="from two")
        rd.simulate(rd.Model({{"u": "0"}}), rd.Domain.rectangle(1, cells=3), end=1, start_from="from two", out="next")
        """,
        ranks=2,
    )
    for name in runs:
        assert_same(rd.load(f"moved é/{name}"), rd.load(f"whole/{name}"), 1e-10)
    started = run("one", rd.Domain.rectangle(1, cells=3), rd.Model({"u": "0"}), initial={}, start_from="from two")
    assert rd.load("next")["u"][0] == pytest.approx(started["u"][0], abs=1e-12)
    assert_same(rd.resume("from two", end=0.6), rd.load("whole/own"), 1e-10)


def test_a_signal_leaves_a_checkpoint_and_the_handlers_as_they_were(monkeypatch):
    settings = {"frames": 4, "dt": 0.25}
    whole, record = run("whole", **settings), Recorder.record
    for number in (signal.SIGINT, signal.SIGTERM):
        for moment in (0, 1):

            def record_and_signal(self, time, state, number=number, moment=moment):
                if time == moment:
                    signal.raise_signal(number)
                return record(self, time, state)

            with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
                patch.setattr(Recorder, "record", record_and_signal)
                run("out", overwrite=True, **settings)
            assert moment <= rd.load("out").summary["time"] < 2
            assert_same(rd.resume("out"), whole, 1e-12)
    assert signal.getsignal(signal.SIGTERM) is signal.SIG_DFL


def test_a_walltime_stops_the_command_with_130_and_each_turn_gets_further(capsys):
    assert main(["run", "fisher", "--set", "time.end=1", "--walltime", "0.01", "--out", "my run"]) == 130
    assert "fe-rd resume 'my run'" in capsys.readouterr().err
    assert main(["resume", "my run", "--walltime", "0.01"]) == 130
    assert rd.load("my run").summary["steps"] == 2
    assert main(["resume", "my run", "--walltime", "1:00:00", "--end", "2"]) == 0
    assert tomllib.loads(Path("my run/case.toml").read_text())["time"]["end"] == rd.load("my run").times[-1] == 2


@pytest.mark.parametrize(("share", "near"), [(1, [False, False, False, True]), (0.25, [False, False, True, True])])
def test_the_limit_leaves_room_for_two_long_steps_and_the_ending_also_on_a_busy_machine(share, near, monkeypatch):
    clock = SimpleNamespace(now=0, monotonic=lambda: clock.now, process_time=lambda: share * clock.now)
    monkeypatch.setattr("fe_rd.run.time_limit.clock", clock)
    limit, answers = TimeLimit(200), []
    for clock.now in (10, 20, 66, 68):
        answers.append(limit.is_near(34.5, 0))
    assert answers == near


def test_lengths_of_time():
    written = [90, "90", "1.5m", "90 s", "0:01:30", "2h", "1-00:00:01"]
    assert list(map(seconds_of, written)) == [90, 90, 90, 90, 90, 7200, 86401]
    for wrong in ("10:30", "soon", "", 0, "0h", -1, True, "1e999"):
        with pytest.raises(rd.InputError):
            seconds_of(wrong)


def test_what_cannot_be_resumed_says_what_can_be_done():
    with pytest.raises(rd.InputError, match="no such folder"):
        rd.resume("out")
    run("out", frames=1, dt=1)
    Path("out/checkpoint.h5").unlink()
    with pytest.raises(rd.InputError, match=r"no checkpoint\.h5.*start_from"):
        rd.resume("out")


def test_a_signal_in_the_last_step_of_an_advance_is_not_lost(monkeypatch):
    simulation = rd.Simulation(MODEL, LINE, end=2, dt=0.5, scheme="euler", initial=START, out="out")
    monkeypatch.setattr(simulation._runner._progress, "update", lambda *now: signal.raise_signal(signal.SIGTERM))
    with pytest.raises(KeyboardInterrupt):
        simulation.advance(0.5)
    assert read_checkpoint(Path("out")).times[0] == 0.5
