"""Nonlinear cross-diffusion, in the model of Shigesada, Kawasaki and Teramoto: the cost of a step, and of a run."""

from collections.abc import Iterator

import numpy as np

import fe_rd as rd

from ..harness.references import kept, probed, relative_error
from ..harness.table import Row, outside, rounded, unlike
from ..harness.timing import Timed, call, fe_rd_run, in_turns, median
from ..peers import spectral, tutorial
from ..peers.models import SKT, Start

MESH = {"domain.h": 0.2}  # fe_rd's

SIDE, END, MOST_ERROR = 4, 10, 1e-3
START = Start(SKT.equilibrium, SIDE, ([(0.05, 6, 4), (0.03, 2, 7)], [(0.005, 5, 5)]))
REFERENCE_MODES, REFERENCE_STEPS = 96, 1000
PEER_CELLS, PEER_STEPS = 222, 60  # the cheapest that reach the error

# So faint a pattern that the model and its linearised diffusion have the same solution, and take like steps.
FAINT = Start(SKT.equilibrium, SIDE, ([(1e-4, 6, 4), (1e-4, 2, 7)], [(1e-5, 5, 5)]))
LINEARISED = {"u": "0.385*laplace(u) + 4.875*laplace(v) + (5 - 3*u - v)*u", "v": "0.01*laplace(v) + (2 - u - 3*v)*v"}
STEP_CELLS = 40


def a_step(model: rd.Model) -> Timed:
    domain = rd.Domain.rectangle(SIDE, cells=STEP_CELLS)
    simulation = rd.Simulation(model, domain, initial=FAINT.as_text("uv"), progress=False)
    seconds = call(simulation.advance, END).seconds
    summary = simulation.summary
    return Timed(seconds / summary["steps"], summary)


def step_row() -> Row:
    full, plain = in_turns(9, lambda: a_step(rd.Model.named(SKT.name)), lambda: a_step(rd.Model(LINEARISED)))
    return Row(
        f"Time of a step over one with constant coefficients, {full.output['nodes']:,} nodes",
        *(f"{rounded(1000 * run.seconds)} ms, mean of {run.output['steps']}" for run in (full, plain)),
        full.seconds / plain.seconds,
        must=4,
        is_cost=True,
        faults=unlike("u's", full.output["species"]["u"], plain.output["species"]["u"], 0.01),
    )


def run_row() -> Row:
    size, points = [SIDE, SIDE], np.random.default_rng(0).uniform(0, SIDE, (1000, 2)).round(4)
    recipe = (SKT.name, START, END, REFERENCE_MODES, REFERENCE_STEPS)
    series = kept(recipe, lambda: spectral.solve(SKT, START, size, REFERENCE_MODES, END, REFERENCE_STEPS))
    reference = spectral.values_at(series, size, points)
    run = MESH | {"domain.size": SIDE, "time.end": END} | {f"initial.{k}": t for k, t in START.as_text("uv").items()}
    checked = fe_rd_run(SKT.name, run | {"output.probes": points.tolist()})  # which also compiles
    our_error = relative_error(probed(checked.output), reference)
    ours = median(lambda: fe_rd_run(SKT.name, run))

    solution = tutorial.newton(SKT, tutorial.square(SIDE, PEER_CELLS), START, END / PEER_STEPS, PEER_STEPS)
    error, seconds = relative_error(solution.values_at(points), reference), solution.step_seconds * PEER_STEPS
    return Row(
        "Speed over tutorial DOLFINx",
        f"{ours}, {ours.output['nodes']:,} nodes, error {our_error:.1e}",
        f"{rounded(seconds)} s, {(PEER_CELLS + 1) ** 2:,} nodes, error {error:.1e}",
        seconds / ours.seconds,
        must=20,
        faults=outside("fe_rd's error", our_error, 0, MOST_ERROR)
        + outside("its error", error, 0.85 * MOST_ERROR, 1.1 * MOST_ERROR),
    )


def measure() -> Iterator[Row]:
    yield step_row()
    yield run_row()
