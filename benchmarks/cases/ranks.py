"""One run on two ranks, against two one-rank runs at once."""

import statistics
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

from ..harness.table import Row, rounded, unlike
from ..harness.timing import Timed, in_turns, script_run, with_loop
from ..peers.models import YANG

CELLS, END, FRAMES = 708, 300, 5


def measure() -> Iterator[Row]:
    run = {"model": YANG.name, "size": [CELLS / 3] * 2, "cells": [CELLS] * 2, "end": END, "frames": FRAMES}
    run["initial"] = {name: f"{name}_eq + 0.005*noise" for name in "uv"}
    script_run(**run | {"size": [3, 3], "cells": [9, 9], "end": 0.01})  # compiles

    def two_at_once() -> Timed:
        with ThreadPoolExecutor(2) as pool:
            both = list(pool.map(lambda _: script_run(**run), range(2)))
        return Timed(statistics.harmonic_mean(each.seconds for each in both), both)

    ours, theirs = in_turns(5, lambda: script_run(ranks=2, **run), two_at_once)
    whole, pair = theirs.seconds, theirs.output
    faults = unlike("prey", ours.output["species"]["u"], pair[0].output["species"]["u"], 0.01)
    yield Row(
        f"Throughput of two ranks over two runs at once, {ours.output['nodes']:,} nodes to t = {END}",
        with_loop(ours),
        f"{rounded(whole)} s each",
        whole / 2 / ours.seconds,
        must=0.8,
        aim=0.95,
        faults=faults,
    )
    loop, our_loop = statistics.harmonic_mean(each.output["loop"] for each in pair), ours.output["loop"]
    yield Row(
        "The same, of the time loop alone", f"{rounded(our_loop)} s", f"{rounded(loop)} s each", loop / 2 / our_loop
    )
