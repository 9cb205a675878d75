"""A worker's pipes to the server: commands come as lines of JSON, and messages go with their length before them."""

import contextlib
import json
import os
import queue
import re
import signal
import sys
import tempfile
import threading
import traceback
from pathlib import Path
from typing import Any

import numpy as np
import tomlkit

from ... import Case, InputError, SolverError
from ..limits import refuse_unshown
from ..messages import packed

_CASE = "page.toml"
# How an error begins that names its place in a case, and how one ends that names its column.
_PLACE = re.compile(r"\[(\w+)\](?: ([^:\n]+))?:")
_COLUMN = re.compile(r"\^ column (\d+)$")


class Channel:
    """It takes over standard input and output. When the server goes, so does this process with its children."""

    def __init__(self) -> None:
        self._out = os.fdopen(os.dup(1), "wb")
        os.dup2(2, 1)  # for what libraries print
        self._commands: queue.SimpleQueue[dict[str, Any]] = queue.SimpleQueue()
        threading.Thread(target=self._read, daemon=True).start()

    def receive(self, seconds: float | None = None) -> dict[str, Any] | None:
        """Return the next command, or None if none comes in time. By default it waits for ever."""
        with contextlib.suppress(queue.Empty):
            return self._commands.get(timeout=None if seconds is None else max(seconds, 0))
        return None

    def send(self, kind: str, arrays: dict[str, np.ndarray] | None = None, /, **facts: Any) -> None:
        message = packed({"kind": kind, **facts}, arrays)
        self._out.write(len(message).to_bytes(8, "little") + message)
        self._out.flush()

    def send_mistake(self, error: Exception, table: str | None = None, key: str | None = None) -> None:
        """Send an error with its place in the case: the one that it names, or else this one."""
        text = text_of(error)
        if place := _PLACE.match(text):
            table, key = place.groups()
        column = _COLUMN.search(text)
        self.send("mistake", text=text, table=table, key=key, column=column and int(column[1]))

    def _read(self) -> None:
        for line in sys.stdin.buffer:
            self._commands.put(json.loads(line))
        os.killpg(0, signal.SIGKILL)


def read_case(tables: dict[str, Any]) -> Case:
    """Check tables just as a case file's are."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, _CASE)
        path.write_text(tomlkit.dumps(tables), encoding="utf-8", errors="replace")
        case = Case.read(path)
    refuse_unshown(case.tables)
    return case


def text_of(error: Exception) -> str:
    """Describe an error without the server's own folders. One that is no fault of the input is printed too."""
    if not isinstance(error, InputError | SolverError):
        traceback.print_exception(error)
        return f"{type(error).__name__}: {error}"
    scratch = re.escape(tempfile.gettempdir())
    return re.sub(rf"{scratch}/(\w+/{re.escape(_CASE)}[,:] |dropped/\w+/)", "", str(error))
