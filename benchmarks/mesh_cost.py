"""What the estimate of the mesh's error costs: whole processes at default settings, beside `mesh_tolerance = false`.

    ./run python -m benchmarks.mesh_cost [catalogue] [long_run] [cube]

The exit status is 1 if a target is missed, or a catalogue entry is not resolved.
"""

import os
import sys
from functools import partial

from fe_rd.problem import catalogue as entries

from .cases import cube, long_run
from .harness.timing import Timed, fe_rd_run, in_turns, script_run
from .peers.models import WANG

UNCHECKED = {"domain.mesh_tolerance": "false"}
MOST_FOR_CATALOGUE, MOST_FOR_LONG_RUN, MOST_FOR_CUBE = 1.3, 1.15, 1.3


def with_and_without(case: object, turns: int) -> list[Timed]:
    """Time a case in turns, after one run that compiles."""
    fe_rd_run(case, {})
    return in_turns(turns, partial(fe_rd_run, case, {}), partial(fe_rd_run, case, UNCHECKED))


def passes(what: str, ratio: float, most: float) -> bool:
    print(f"{what}: {ratio:.3f} times that without the estimate (target: {most})", flush=True)
    return ratio <= most


def catalogue() -> bool:
    pairs = []
    for name in entries.names():
        checked, unchecked = with_and_without(name, 1)
        print(f"{name}: {checked} beside {unchecked}; {checked.output['mesh']}", flush=True)
        pairs.append((checked, unchecked))
    totals = [sum(run.seconds for run in runs) for runs in zip(*pairs, strict=True)]
    are_resolved = all(checked.output["mesh"]["verdict"] == "resolved" for checked, _ in pairs)
    return passes(f"The catalogue's {totals[0]:.0f} s", totals[0] / totals[1], MOST_FOR_CATALOGUE) and are_resolved


def long() -> bool:
    checked, unchecked = with_and_without(long_run.CASE, long_run.TURNS)
    return passes(f"The long run's {checked}", checked.seconds / unchecked.seconds, MOST_FOR_LONG_RUN)


def cube_memory() -> bool:
    settings = {"model": WANG.name, "size": [cube.SIDE] * 3, "initial": cube.START.as_text("NP"), "frames": cube.FRAMES}
    script_run(**settings, cells=[4] * 3, end=0.01)  # compiles
    run = partial(script_run, **settings, cells=[cube.CELLS] * 3, end=cube.END)
    checked, unchecked = run(), run(mesh_tolerance=False)
    return passes(f"The cube's {checked.memory}", checked.peak_bytes / unchecked.peak_bytes, MOST_FOR_CUBE)


if __name__ == "__main__":
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    checks = {"catalogue": catalogue, "long_run": long, "cube": cube_memory}
    verdicts = [checks[name]() for name in sys.argv[1:] or checks]
    sys.exit(not all(verdicts))
