"""Telling the user how a run is going, on standard error: a bar on a terminal, a few plain lines in a log."""

import os
import sys
import time
from pathlib import Path
from typing import Any

from ..parallel import launched_rank

_LOG_LINES = 10
_LOG_PAUSE = 2.0  # seconds
_LAUNCHERS = ("mpirun", "mpiexec", "mpiexec.hydra", "prterun", "orterun", "srun")


class Progress:
    """It says nothing unless it `speaks`."""

    def __init__(self, speaks: bool) -> None:
        self._speaks = speaks
        self._bar: Any = None
        self._is_running = False

    def say(self, line: str) -> None:
        if self._bar is not None:
            self._bar.console.print(line, markup=False, highlight=False, soft_wrap=True)
        elif self._speaks:
            print(line, file=sys.stderr, flush=True)

    def start(self, now: float, end: float) -> None:
        if not self._speaks:
            return
        self._is_running = True
        self._end = end
        self._last = (now, time.monotonic())
        if _is_on_terminal():
            self._bar = _bar()
            self._task = self._bar.add_task("", total=end, completed=now, steps=0)
            self._bar.start()

    def update(self, now: float, steps: int) -> None:
        if not self._is_running:
            return
        if self._bar is not None:
            self._bar.update(self._task, completed=now, steps=steps)
            if time.monotonic() - self._last[1] > 0.1:
                self._last = (now, time.monotonic())
                self._bar.refresh()
            return
        done = now - self._last[0]
        seconds = time.monotonic() - self._last[1]
        if seconds > _LOG_PAUSE and done >= self._end / _LOG_LINES and now < self._end:
            left = (self._end - now) / done * seconds
            self.say(f"t = {now:.4g} of {self._end:g} ({now / self._end:.0%}), {steps} steps, about {left:.0f} s left")
            self._last = (now, time.monotonic())

    def stop(self) -> None:
        if self._bar is not None:
            self._bar.stop()
        self._bar = None
        self._is_running = False


def _bar() -> Any:
    from rich import console, progress

    return progress.Progress(
        progress.TextColumn("t = {task.completed:.4g} of {task.total:g}"),
        progress.BarColumn(bar_width=24),
        progress.TaskProgressColumn(),
        progress.TextColumn("{task.fields[steps]} steps"),
        progress.TimeRemainingColumn(),
        progress.TextColumn("left"),
        console=console.Console(stderr=True, force_terminal=True),
        speed_estimate_period=5,
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
    )


def _is_on_terminal() -> bool:
    if os.environ.get("TERM") == "dumb":
        return False
    return sys.stderr.isatty() or (launched_rank() is not None and _launcher_is_on_terminal())


def _launcher_is_on_terminal() -> bool:
    """Look at the standard error of mpirun itself, since it gives its ranks pipes."""
    process = Path("/proc/self")
    try:
        if not str((process / "fd/2").readlink()).startswith("pipe:"):
            return False
        for _ in range(4):
            process = Path("/proc") / (process / "stat").read_text().rpartition(")")[2].split()[1]
            if (process / "comm").read_text().strip() in _LAUNCHERS:
                return str((process / "fd/2").readlink()).startswith(("/dev/pts/", "/dev/tty"))
    except OSError:
        pass
    return False
