"""Yang's model on 301² nodes to t = 2500, beside tutorial DOLFINx, py-pde and the tuned stencil."""

import importlib.util
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from scipy.interpolate import RectBivariateSpline

import fe_rd as rd

from ..harness.table import Row, outside, rounded, unlike
from ..harness.timing import Timed, cached_run, call, fe_rd_run, in_turns
from ..peers import tutorial
from ..peers.models import YANG, Start
from ..peers.stencil import Stencil, grid

CASE = Path(__file__).with_suffix(".toml")
SIDE, CELLS, END, EARLY = 100, 300, 2500, 25
TURNS = 5
PAPERS_DT, TUTORIAL_DT = 0.01, 0.05  # the second is near the longest step at which the tutorial's scheme is stable
PREY = {"mean": 0.733, "std": 0.436}  # at the end, from another five-point code
# Smooth, since a full mass matrix and cell centres would each treat noise differently.
SMOOTH = Start(YANG.equilibrium, SIDE, ([(0.005, 20, 24)], []))
# Of the deviation. The peers are of first order in time, and the tutorial's has another operator in space.
MOST_EARLY_DIFFERENCE = {"tutorial": 0.15, "py-pde": 0.05, "stencil": 0.05}


def early_prey() -> RectBivariateSpline:
    case = rd.Case.read(CASE)
    simulation = rd.Simulation(case.model, case.domain, initial=SMOOTH.as_text("uv"), progress=False)
    simulation.advance(EARLY)
    prey, axis = simulation["u"], np.linspace(0, SIDE, CELLS + 1)
    x, y, _ = np.rint(prey.function_space.tabulate_dof_coordinates() * CELLS / SIDE).T
    return RectBivariateSpline(axis, axis, prey.x.array[np.lexsort((y, x))].reshape(CELLS + 1, -1))


def early_faults(peer: str, theirs: np.ndarray, ours: np.ndarray) -> list[str]:
    difference = np.sqrt(np.mean((theirs - ours) ** 2)) / ours.std()
    print(f"At t = {EARLY}, {peer} differs from fe_rd by {difference:.2%} of the deviation.")
    return outside(f"the difference at t = {EARLY}", difference, 0, MOST_EARLY_DIFFERENCE[peer])


def prey_of(state: np.ndarray) -> dict[str, float]:
    weights = np.outer(*[np.pad(np.ones(CELLS - 1), 1, constant_values=0.5)] * 2)
    with np.errstate(all="ignore"):  # of a run that blew up
        mean = np.average(state[0], weights=weights)
        return {"mean": mean, "std": np.average((state[0] - mean) ** 2, weights=weights) ** 0.5}


def stability_limit(stencil: Stencil, start: np.ndarray) -> float:
    """The longest step, in hundredths of the diffusive limit, that gives the right answer."""
    for share in range(100, 50, -1):
        dt = share / 100 * stencil.diffusive_limit(CELLS + 1)
        if not unlike("prey", prey_of(stencil.solve(start, END, dt)), PREY, 0.01):
            return dt
    raise RuntimeError("no step gives the stencil the right answer")


def measure() -> Iterator[Row]:
    ours = cached_run(CASE, {})
    prey, early, axis = ours.output["species"]["u"], early_prey(), np.linspace(0, SIDE, CELLS + 1)
    our_faults = unlike("fe_rd's prey", prey, PREY, 0.01)

    def row(peer: str, seconds: float, how: str, faults: list[str], **targets: float) -> Row:
        mine, theirs = f"{ours}, {ours.output['steps']} steps", f"{rounded(seconds)} s, {how}"
        return Row(f"Speed over {peer}", mine, theirs, seconds / ours.seconds, faults=our_faults + faults, **targets)

    steps = round(EARLY / TUTORIAL_DT)
    solution = tutorial.semi_implicit(YANG, tutorial.square(SIDE, CELLS), SMOOTH, TUTORIAL_DT, steps)
    points = np.stack(grid(SIDE, CELLS // 5 + 1), axis=-1).reshape(-1, 2)
    faults = early_faults("tutorial", solution.values_at(points)[0], early.ev(*points.T))
    seconds = solution.step_seconds * END / TUTORIAL_DT
    yield row("tutorial DOLFINx", seconds, f"**extrapolated** from {steps} steps", faults, must=150, aim=400)

    stencil = Stencil(YANG, SIDE)
    noise = np.random.default_rng(0).uniform(-0.005, 0.005, (2, CELLS + 1, CELLS + 1))
    start = np.reshape(YANG.equilibrium, (2, 1, 1)) + noise

    def stencil_row(peer: str, dt: float, run: Timed, **targets: float) -> Row:
        theirs = stencil.solve(SMOOTH(*grid(SIDE, CELLS + 1)), EARLY, dt)[0]
        faults = unlike("its prey", prey_of(run.output), prey, 0.01) + early_faults(
            "stencil", theirs, early(axis, axis)
        )
        return row(peer, run.seconds, f"dt = {dt:.3g}", faults, **targets)

    limit = stability_limit(stencil, start)
    ours, at_papers, at_limit = in_turns(
        TURNS, lambda: fe_rd_run(CASE, {}), *(partial(call, stencil.solve, start, END, dt) for dt in (PAPERS_DT, limit))
    )
    yield stencil_row("the tuned stencil, at the paper's step", PAPERS_DT, at_papers, must=1.5)
    yield stencil_row("the tuned stencil, at its stability limit", limit, at_limit, aim=1.5)

    if importlib.util.find_spec("pde") is None:
        yield Row("Speed over py-pde", theirs="Not run: py-pde is not installed")
        return
    from ..peers import py_pde

    steps = int(np.ceil(EARLY / limit))

    def py_pde_run() -> Timed:
        *output, step_seconds = py_pde.solve(YANG, SMOOTH, SIDE, CELLS, EARLY / steps, steps)
        return Timed(step_seconds * END / limit, output)

    ours, theirs = in_turns(TURNS, lambda: fe_rd_run(CASE, {}), py_pde_run)
    centres, state = theirs.output
    faults = early_faults("py-pde", state[0], early(centres, centres))
    yield row("py-pde", theirs.seconds, f"**extrapolated** from {steps} steps", faults, must=10, aim=30)
