"""The pool of worker processes, on this rank and on others.

They are fresh interpreters: a fork would inherit MPI's state, and `multiprocessing` would run the user's script again.
"""

from __future__ import annotations

import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from multiprocessing import Pipe
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...errors import SolverError

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from ...api.case import Case
    from .grid import Grid

# A task is a run's number, or this for the map's threshold lines.
LINES = -1
# A worker sends this reply once a run is set up, and later the run's outcome.
COMPILED = "compiled"
# The seconds between polls. MPI's own blocking calls would keep a core busy.
PAUSE = 0.005
# With these, a worker would try to join its launcher's job.
_LAUNCHER_PREFIXES = ("PMI_", "PMIX_", "OMPI_", "PRTE_", "HYDRA_", "HYDI_", "MPI_LOCAL", "I_MPI_HYDRA", "SLURM_")


@dataclass(frozen=True)
class Job:
    """All that a worker needs to know to carry out any task of a sweep."""

    case: Case
    grid: Grid
    folder: Path


class Worker:
    """A worker process of this rank, which is given the pickled `Job`. One that dies is replaced at the next task."""

    def __init__(self, job: bytes) -> None:
        self._job = job
        self._process: subprocess.Popen[bytes] | None = None

    def start(self) -> None:
        """Start the process, unless it is running."""
        if self._process is not None and self._process.poll() is None:
            return
        self.stop()
        # The reading end stays open here too: once PETSc is loaded, writing to a broken pipe is fatal.
        self._inbox, self._tasks = Pipe(duplex=False)
        self._replies, outbox = Pipe(duplex=False)
        self._log = tempfile.TemporaryFile()  # noqa: SIM115 (closed by stop)
        pipes = (self._inbox.fileno(), outbox.fileno())
        command = [sys.executable, "-P", "-m", f"{__package__}.worker", *map(str, (*pipes, os.getpid()))]
        with outbox, tempfile.TemporaryFile() as job:
            job.write(self._job)
            job.seek(0)
            try:
                self._process = subprocess.Popen(
                    command, stdin=job, stdout=self._log, stderr=self._log, pass_fds=pipes, env=_environment()
                )
            except OSError as error:
                raise SolverError(f"A worker process did not start: {error.strerror}. Try fewer workers.") from None

    def give(self, task: int) -> None:
        """Send the process a task, and forget what it printed during the last one."""
        self.start()
        self._log.seek(0)
        self._log.truncate()
        self._tasks.send(task)

    def reply(self) -> Any:
        """Return the next reply without waiting, or None. If the process has died, the reply is a failed outcome."""
        assert self._process
        has_ended = self._process.poll() is not None
        try:
            if self._replies.poll():
                return self._replies.recv()
            if not has_ended:
                return None
        except (EOFError, OSError):
            pass
        outcome = {"status": "failed", "error": self._cause_of_death()}
        self.stop()
        return outcome

    def stop(self) -> None:
        """Kill the process, and close its pipes and its log."""
        if self._process is not None:
            self._process.kill()
            self._process.wait()
            self._process = None
            for end in (self._inbox, self._tasks, self._replies, self._log):
                end.close()

    def _cause_of_death(self) -> str:
        """Describe how the process ended: by which signal, or with which status and last line."""
        assert self._process
        status = self._process.wait()
        if status < 0:
            hint = " Did memory run out?" if -status == signal.SIGKILL else ""
            return f"The worker process was ended by signal {-status}, {signal.strsignal(-status)}.{hint}"
        self._log.seek(max(0, self._log.seek(0, os.SEEK_END) - 300))
        last = self._log.read().decode(errors="replace").strip().rpartition("\n")[2]
        return f"The worker process ended with status {status}. {last}".strip()


def _environment() -> dict[str, str]:
    """Return a worker's environment: this process's, without the variables of an MPI launcher."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith(_LAUNCHER_PREFIXES)}
    # A worker must find this same fe_rd, and the modules that the user's functions come from.
    paths = [str(Path(entry).absolute()) for entry in sys.path]
    home = Path(__file__).parents[3]
    if home.name not in ("site-packages", "dist-packages"):
        paths.insert(0, str(home))
    return kept | {"PYTHONPATH": os.pathsep.join(paths), "MPLBACKEND": "Agg"}


@dataclass(frozen=True, eq=False)
class RemoteWorker:
    """Rank 0's proxy for a `Worker` that another rank keeps in `serve`. The worker's slot there tags its messages."""

    comm: Intracomm
    rank: int
    slot: int

    def start(self) -> None:
        self.comm.send("start", self.rank, self.slot)

    def give(self, task: int) -> None:
        self.comm.send(task, self.rank, self.slot)

    def reply(self) -> Any:
        """Return the next reply without waiting, or None. An error of the other rank is raised here."""
        if not self.comm.iprobe(self.rank, self.slot):
            return None
        reply = self.comm.recv(source=self.rank, tag=self.slot)
        if isinstance(reply, BaseException):
            raise reply
        return reply

    def stop(self) -> None:
        """Stop the worker, and read its messages up to the last one, so that the other rank is not left sending."""
        self.comm.send("stop", self.rank, self.slot)
        while self.comm.recv(source=self.rank, tag=self.slot) != "stopped":
            pass


def serve(comm: Intracomm, workers: list[Worker], is_interrupted: Callable[[], bool]) -> None:
    """Pass rank 0's tasks to this rank's workers, and their replies back, until it has stopped them all."""
    serving = dict(enumerate(workers))
    busy: set[int] = set()
    while serving:
        time.sleep(PAUSE)
        for slot, worker in list(serving.items()):
            try:
                order = comm.recv(source=0, tag=slot) if comm.iprobe(0, slot) else None
                if order == "stop":
                    serving.pop(slot).stop()
                    comm.send("stopped", 0, slot)
                elif order == "start":
                    worker.start()
                elif order is not None:
                    worker.give(order)
                    busy.add(slot)
                elif slot in busy:
                    reply = worker.reply()
                    if is_interrupted():  # Ctrl-C kills the workers too, and that is no failure of their runs
                        reply = KeyboardInterrupt()
                    if reply is not None:
                        comm.send(reply, 0, slot)
                    if reply not in (None, COMPILED):
                        busy.remove(slot)
            except Exception as error:
                busy.discard(slot)
                comm.send(SolverError(f"On rank {comm.rank}: {error}"), 0, slot)


def usable_cores() -> int:
    """Count the cores that this process may use, within its container's quota if it has one."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    try:
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        return max(1, min(cores, round(int(quota) / int(period))))
    except (OSError, ValueError):
        return cores
