"""The scheduler, which hands each task to the next worker that is free."""

import importlib
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from .pool import COMPILED, LINES, PAUSE, RemoteWorker, Worker


def outcomes(
    workers: Sequence[Worker | RemoteWorker], runs: Sequence[int], needs_lines: bool, is_interrupted: Callable[[], bool]
) -> Iterator[tuple[int, dict[str, Any]]]:
    """Carry out the tasks, and yield each with its outcome as it ends.

    One run goes ahead of the others, so that the model is compiled only once. The threshold lines are found meanwhile.
    """
    waiting = deque(runs)
    if needs_lines:
        waiting.insert(1, LINES)
    is_compiled = False
    free = list(workers[: len(waiting)])
    busy: dict[Worker | RemoteWorker, int] = {}
    for worker in free:
        worker.start()
    # Import Matplotlib while the workers start. After the last run, the other cores would stand idle for it.
    importlib.import_module("...plot.studies.pattern_map", __package__)
    while waiting or busy:
        while free and waiting and (is_compiled or waiting[0] == LINES or set(busy.values()) <= {LINES}):
            worker = free.pop(0)
            busy[worker] = waiting.popleft()
            worker.give(busy[worker])
        time.sleep(PAUSE)
        replies = {worker: worker.reply() for worker in busy}
        # Ctrl-C kills the workers too. That is no failure of their runs, so these replies must not count.
        if is_interrupted():
            raise KeyboardInterrupt
        for worker, reply in replies.items():
            if reply == COMPILED:
                is_compiled = True
            elif reply is not None:
                free.append(worker)
                yield busy.pop(worker), reply
