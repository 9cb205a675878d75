"""One run on two ranks, against two one-rank runs at once."""

import statistics
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

from ..harness.table import Row, rounded, unlike
from ..harness.timing import Timed, in_turns, script_run, with_loop
from ..peers.models import YANG
from .long_run import END

CELLS, FRAMES, SHORT_END, TURNS = 708, 5, 300, 5


def run_to(end: float, ranks: int = 1, cells: int = CELLS) -> Timed:
    initial = {name: f"{name}_eq + 0.005*noise" for name in "uv"}
    sizes = {"size": [cells / 3] * 2, "cells": [cells] * 2}
    return script_run(ranks, model=YANG.name, **sizes, end=end, frames=FRAMES, initial=initial)


def two_at_once(end: float) -> Timed:
    with ThreadPoolExecutor(2) as pool:
        both = list(pool.map(run_to, [end] * 2))
    loop = statistics.harmonic_mean(each.output["loop"] for each in both)
    return Timed(statistics.harmonic_mean(each.seconds for each in both), both[0].output | {"loop": loop})


def compared(end: float) -> list[Timed]:
    return in_turns(TURNS, lambda: run_to(end, ranks=2), lambda: two_at_once(end))


def row(title: str, ours: Timed, pair: Timed, **targets: float) -> Row:
    faults = unlike("prey", ours.output["species"]["u"], pair.output["species"]["u"], 0.01)
    return Row(title, with_loop(ours), f"{pair} each", pair.seconds / 2 / ours.seconds, faults=faults, **targets)


def measure() -> Iterator[Row]:
    run_to(0.01, cells=9)  # compiles
    ours, pair = compared(END)
    title = f"Throughput of two ranks over two runs at once, {ours.output['nodes']:,} nodes to t = {END}"
    yield row(title, ours, pair, must=0.8, aim=0.95)
    loop, our_loop = pair.output["loop"], ours.output["loop"]
    yield Row(
        "The same, of the time loop alone", f"{rounded(our_loop)} s", f"{rounded(loop)} s each", loop / 2 / our_loop
    )
    yield row(f"The same, of a short run, to t = {SHORT_END}", *compared(SHORT_END))
