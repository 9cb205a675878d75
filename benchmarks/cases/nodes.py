"""Ten times the nodes, at the same cell size and on the same domain."""

from collections.abc import Iterator

from ..harness.table import Row, unlike
from ..harness.timing import Timed, median, script_run, with_loop
from ..peers.models import YANG, Start

CELLS, END, FRAMES = 318, 150, 5
SIDE = CELLS / 3
# Mirror images of the small square fill the large rectangle, so both have the same mean and deviation.
START = Start(YANG.equilibrium, SIDE, ([(0.005, CELLS // 15, CELLS // 13), (0.003, CELLS // 9, CELLS // 40)], []))


def run(copies: tuple[int, int], cells: int, end: float) -> Timed:
    size, counts = ([each * count for count in copies] for each in (SIDE, cells))
    return script_run(model=YANG.name, size=size, cells=counts, end=end, frames=FRAMES, initial=START.as_text("uv"))


def measure() -> Iterator[Row]:
    run((1, 1), 8, 0.01)  # compiles
    small = median(lambda: run((1, 1), CELLS, END))

    def time_row(how: str, large: Timed, must: float, share: float) -> Row:
        return Row(
            f"Time of {large.output['nodes']:,} nodes over {small.output['nodes']:,} {how}, to t = {END}",
            with_loop(large),
            with_loop(small),
            large.seconds / small.seconds,
            must,
            is_cost=True,
            faults=unlike("prey", large.output["species"]["u"], small.output["species"]["u"], share),
        )

    wide = run((2, 5), CELLS, END)
    yield time_row("at the same cell size", wide, must=13, share=0.001)
    yield Row("Their peak memory", wide.memory, small.memory, wide.peak_bytes / small.peak_bytes, must=11, is_cost=True)
    # The two differ by the coarser mesh's own error.
    yield time_row("on the same domain", run((1, 1), round(CELLS * 10**0.5), END), must=20, share=0.03)
