"""Each module has a `measure()`, which yields the rows of its case."""

import importlib
import os
import traceback

from ..harness.table import Row


def rows_of(case: str, cores: int) -> list[Row]:
    """This process and its children are held to that many cores from here on."""
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[-cores:])
    rows = []
    try:
        for row in importlib.import_module(f".{case}", __name__).measure():
            print(row.line(case), flush=True)
            rows.append(row)
    except Exception as error:
        traceback.print_exc()
        rows.append(Row("The rest of the case", faults=[f"it ended with {type(error).__name__}"]))
    return rows
