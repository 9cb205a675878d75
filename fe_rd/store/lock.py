"""The lock that admits one run at a time to a result folder.

A run that ends removes its lock file. The system lifts the lock of a run that was killed but leaves the file, which
so shows that the folder was abandoned.
"""

import contextlib
import os
import weakref
from pathlib import Path

import filelock

from ..errors import InputError

LOCK = ".running"
_BUSY = "another run is writing to {}."
_held: weakref.WeakValueDictionary[Path, "FolderLock"] = weakref.WeakValueDictionary()


class FolderLock:
    """A folder's lock, held until it is released or collected.

    It is taken over from an unfinished run of this same process, as when a notebook's cell is run again.
    """

    def __init__(self, folder: Path) -> None:
        folder = folder.resolve()
        if folder in _held:
            _held[folder].release()
        path = folder / LOCK
        self.was_abandoned = path.exists()
        path.touch()  # a read-only folder fails here, since `acquire` passes over errors
        lock = acquire(path, _BUSY.format(folder))
        self._finalizer = weakref.finalize(self, _remove_and_release, lock, path.stat(), os.getpid())
        _held[folder] = self

    @property
    def is_held(self) -> bool:
        """Tell whether the lock has been neither released nor taken over."""
        return self._finalizer.alive

    def release(self) -> None:
        """Release the lock, if it is still held."""
        self._finalizer()


def is_abandoned(folder: Path) -> bool:
    """Tell whether a run was killed in the folder. Raise an InputError if another process is running there."""
    if not os.access(folder / LOCK, os.W_OK):
        return False
    own = _held.get(folder.resolve())
    if own and own.is_held:
        return False
    acquire(folder / LOCK, _BUSY.format(folder)).release()
    return True


def acquire(path: Path, if_busy: str) -> filelock.BaseFileLock:
    """Lock the file without waiting, or raise an InputError that begins with the sentence `if_busy`.

    Where the file system has no locks, as on some clusters, go on without.
    """
    # A soft lock would outlive a run that was killed on another machine, and so bar its resumption.
    lock = filelock.FileLock(path, blocking=False, thread_local=False, fallback_to_soft=False)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise InputError(f"{if_busy} Wait for it, or name another folder.") from None
    except OSError:
        pass
    return lock


def _remove_and_release(lock: filelock.BaseFileLock, locked_file: os.stat_result, process: int) -> None:
    """Release the lock, and remove its file unless this is a forked child or the file is by now another run's."""
    path = Path(lock.lock_file)
    with contextlib.suppress(OSError):
        if os.getpid() == process and os.path.samestat(locked_file, path.stat()):
            path.unlink()
    lock.release()
