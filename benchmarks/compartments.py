"""The speed of a bulk-surface model, and the cost of growth.

    python -m benchmarks.compartments [ball] [growth]

`ball` races DOLFINx by hand at equal error. `growth` weighs a step on a growing domain.
"""

import argparse
import functools
import sys
import time
from collections.abc import Iterator

import numpy as np

import fe_rd as rd

from .harness.table import Row, outside, rounded
from .harness.timing import Timed, call, in_turns
from .peers import bulk_surface as peer

ERROR = 1e-3
# The h, the degree, the solver and the steps that come near that error most cheaply.
PEERS = {"of degree 1": (0.28, 1, "AMG", 80), "of degree 2 on curved cells": (1.2, 2, "LU", 50)}
DOMAINS = {
    "a square": functools.partial(rd.Domain.rectangle, 4, cells=64),
    "a sphere": functools.partial(rd.Domain.sphere, 1, h=0.04),
}


def ours(**keys: object) -> Timed:
    """Time the run with its meshing and assembly. The output is the membrane's nodes, and the frames there."""
    began = time.perf_counter()
    simulation = rd.Simulation(
        rd.Model.named("wave-pinning"),
        rd.Domain.ball(peer.RADIUS, h=1.05, degree=2, **keys),
        compartments={"a": {"boundary": "all"}},
        boundary={"all": {"b": {"flux": "-activation"}}},
        initial={"a": "0.27 + 1.5*exp(0.8*(x - 5))", "b": peer.FIRST_B},
        tolerance=1e-2,
        progress=False,
    )
    frames = []
    for end in np.linspace(0, peer.END, peer.FRAMES + 1)[1:]:
        simulation.advance(end)
        frames.append(simulation["a"].x.array.copy())
    seconds = time.perf_counter() - began
    is_there = frames[0] != 0
    return Timed(
        seconds, (simulation["a"].function_space.tabulate_dof_coordinates()[is_there], np.array(frames)[:, is_there])
    )


def theirs(*arguments: object) -> Timed:
    seconds, *output = peer.newton(*arguments)
    return Timed(seconds, output)


def ball() -> Iterator[Row]:
    reference = peer.spectral()

    def error(run: Timed) -> float:
        points, frames = run.output
        exact = reference(points)
        return float(np.sqrt(np.mean((frames - exact) ** 2, axis=1) / np.mean(exact**2, axis=1)).max())

    ours()  # compiles
    checked, unchecked = in_turns(3, ours, functools.partial(ours, mesh_tolerance=False))
    for (name, arguments), must in zip(PEERS.items(), (20, None), strict=True):
        other = theirs(*arguments)
        for run, how in ((checked, ""), (unchecked, ", with `mesh_tolerance = false`")):
            yield Row(
                f"Speed over DOLFINx {name}{how}",
                *(f"{each}, error {error(each):.2e}" for each in (run, other)),
                other.seconds / run.seconds,
                must=None if how else must,
                faults=outside("fe_rd's error", error(run), 0, ERROR)
                + outside("the peer's error", error(other), 0.85 * ERROR, 1.15 * ERROR),
            )


def a_step(shape: str, steps: dict, **keys: object) -> Timed:
    """The domain grows by a ten-thousandth, so that both runs have the same pattern to solve for."""
    domain = DOMAINS[shape](mesh_tolerance=False, **keys)
    simulation = rd.Simulation(rd.Model.named("schnakenberg"), domain, progress=False, **steps)
    simulation.advance(0.01)
    before = simulation.summary["steps"]
    seconds = call(simulation.advance, 0.1).seconds
    summary = simulation.summary
    return Timed(seconds / (summary["steps"] - before), summary)


def growth() -> Iterator[Row]:
    for shape in DOMAINS:
        for scheme, keys in (("sbdf2", {"scheme": "sbdf2", "dt": 5e-4}), ("auto", {})):
            fixed = functools.partial(a_step, shape, keys)
            plain, grown = in_turns(3, fixed, functools.partial(fixed, growth="1 + t/1000"))
            means = [each.output["species"]["u"]["mean"] for each in (grown, plain)]
            yield Row(
                f"A step of {scheme} with growth over one without, {plain.output['nodes']:,} nodes on {shape}",
                *(f"{rounded(1000 * each.seconds)} ms, {each.output['steps']} steps" for each in (grown, plain)),
                grown.seconds / plain.seconds,
                must=1.5,
                is_cost=True,
                faults=outside("the mean", means[0], 0.99 * means[1], 1.01 * means[1]),
            )


def main() -> int:
    parts = {"ball": ball, "growth": growth}
    parser = argparse.ArgumentParser("python -m benchmarks.compartments", description=__doc__)
    parser.add_argument("parts", nargs="*", choices=list(parts))
    passes = True
    for row in (row for name in parser.parse_args().parts or parts for row in parts[name]()):
        print(row.line("compartments"), flush=True)
        passes &= row.passes
    return not passes


if __name__ == "__main__":
    sys.exit(main())
