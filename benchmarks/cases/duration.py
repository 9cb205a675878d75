"""Ten times the steps, or the frames, take no more memory."""

from collections.abc import Iterator

from ..harness.table import Row, outside, unlike
from ..harness.timing import Timed, script_run
from ..peers.models import YANG

CELLS, END, LONG_END, FRAMES = 318, 10, 400, 20
MOST_GROWTH = 1.05  # the peaks of two equal runs differ by a few percent
SEASONS = {"s": "1 + 0.2*sin(t)"}  # which keep the steps short however long the run


def run(cells: int, end: float, frames: int) -> Timed:
    size = [cells / 3] * 2
    return script_run(model=YANG.name, parameters=SEASONS, size=size, cells=[cells] * 2, end=end, frames=frames)


def measure() -> Iterator[Row]:
    run(8, 0.01, 1)  # compiles
    base = run(CELLS, END, FRAMES)

    def row(what: str, more: Timed, faults: list[str]) -> Row:
        title, growth = f"Peak memory of {what}, {base.output['nodes']:,} nodes", more.peak_bytes / base.peak_bytes
        return Row(title, more.memory, base.memory, growth, MOST_GROWTH, is_cost=True, faults=faults)

    longer = run(CELLS, LONG_END, FRAMES)
    many, few = longer.output["steps"], base.output["steps"]
    yield row(f"{many:,} steps over {few}", longer, outside("the ratio of steps", many / few, 10, float("inf")))
    denser = run(CELLS, END, 10 * FRAMES)
    faults = unlike("prey", denser.output["species"]["u"], base.output["species"]["u"], 1e-9)
    yield row(f"{10 * FRAMES} frames over {FRAMES}", denser, faults)
