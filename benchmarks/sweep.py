"""A sweep on two cores: how busy it keeps them, whether its memory grows, and how often it compiles. For Linux.

    ./run python benchmarks/sweep.py [busy] [memory] [compile]

Each sweep is a whole `fe-rd sweep` process, from start-up to the finished map. `busy` needs a quiet machine. Memory is
the peak of the sum over the sweep and its workers. The exit status is 1 if a target is missed.
"""

import contextlib
import os
import resource
import shlex
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from fe_rd.solver.jit.compiler import c_compiler

LEAST_BUSY = 0.9
MOST_GROWTH = 1.05  # the peaks of two equal sweeps differ by a few percent
FULL = "brusselator --set domain.size=30 --set domain.h=2 --set time.end=100 --vary B=3.5:6:10 --vary D=7:16:8"
BRIEF = "--set domain.shape=rectangle --set domain.size=16 --set domain.h=2 --set time.end=0.01 --set output.frames=1"
SHORT = f"brusselator {BRIEF}"
# With one species, since most of so short a run goes on its picture.
SHORTEST = f"fisher {BRIEF} --set initial.u=0.5+0.1*noise"


def peak_megabytes(words: str, **variables: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "fe_rd", *words.split(), "--out", folder]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        process, peak = subprocess.Popen(command, env=os.environ | variables, **quiet), 0.0
        while process.poll() is None:
            with contextlib.suppress(OSError):
                children = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
                pages = sum(int(Path(f"/proc/{pid}/statm").read_text().split()[1]) for pid in (process.pid, *children))
                peak = max(peak, pages * resource.getpagesize() / 1e6)
            time.sleep(0.1)
    if process.returncode:
        sys.exit(f"fe-rd {words} ended with status {process.returncode}")
    return peak


def busy() -> bool:
    peak_megabytes(f"run {SHORT}")  # compiles
    before, began = os.times(), time.monotonic()
    peak_megabytes(f"sweep {FULL}")
    after, seconds = os.times(), time.monotonic() - began
    used = after.children_user + after.children_system - before.children_user - before.children_system
    share = used / (2 * seconds)
    print(
        f"80 runs in {seconds:.0f} s ({used:.0f} s of CPU) kept two cores {share:.1%} busy (target: {LEAST_BUSY:.0%})"
    )
    return share >= LEAST_BUSY


def memory() -> bool:
    peak_megabytes(f"run {SHORTEST}")  # compiles, which would raise the first peak
    few, many = (peak_megabytes(f"sweep {SHORTEST} --vary r=1:2:{r} --vary D=1:2:{d}") for r, d in ((5, 4), (20, 10)))
    print(f"20 runs: {few:.0f} MB; 200 runs: {many:.0f} MB; ratio {many / few:.3f} (target: {MOST_GROWTH})")
    return many <= MOST_GROWTH * few


def compilations() -> bool:
    calls = {}
    for words in (f"run {SHORT}", f"sweep {SHORT} --vary B=1:5:3 --vary D=1,9"):
        with tempfile.TemporaryDirectory() as folder:
            log, counting = Path(folder, "calls"), Path(folder, "cc")
            counting.write_text(f'#!/bin/sh\necho >> {shlex.quote(str(log))}\nexec {shlex.join(c_compiler())} "$@"\n')
            counting.chmod(0o755)
            peak_megabytes(words, CC=str(counting), FE_RD_CACHE=folder)
            calls[words.split()[0]] = len(log.read_text())
    print(f"From an empty cache, one run calls the compiler {calls['run']} times, and a sweep {calls['sweep']} times")
    return calls["sweep"] == calls["run"]


if __name__ == "__main__":
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:2])
    checks = {"busy": busy, "memory": memory, "compile": compilations}
    verdicts = [checks[name]() for name in sys.argv[1:] or checks]
    sys.exit(not all(verdicts))
