"""One run at a time in a folder. The system lifts the lock of a run that was killed."""

import contextlib
import fcntl
import os
import weakref
from pathlib import Path

from ..errors import InputError

LOCK = ".running"
_held: weakref.WeakValueDictionary[Path, "FolderLock"] = weakref.WeakValueDictionary()


class FolderLock:
    """It is taken from an unfinished run of this same process, as when a notebook's cell is run again."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder.resolve()
        if earlier := _held.get(self.folder):
            earlier.release()
        path = self.folder / LOCK
        self.was_abandoned = path.exists()
        while True:
            descriptor = _locked(path, os.O_CREAT)
            with contextlib.suppress(FileNotFoundError):  # its holder removed it before we had locked it
                if os.path.samestat(os.fstat(descriptor), path.stat()):
                    break
            os.close(descriptor)
        self._finalizer = weakref.finalize(self, _unlock, path, descriptor, os.getpid())
        _held[self.folder] = self

    @property
    def is_held(self) -> bool:
        return self._finalizer.alive

    def release(self) -> None:
        if self.is_held:
            del _held[self.folder]
        self._finalizer()


def is_abandoned(folder: Path) -> bool:
    """Whether a run was killed there. If one is going on, that is an error."""
    try:
        if folder.resolve() in _held:
            return False
        os.close(_locked(folder / LOCK, 0))
    except OSError:
        return False
    return True


def _locked(path: Path, flags: int) -> int:
    descriptor = os.open(path, os.O_RDWR | flags, 0o666)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(descriptor)
        raise InputError(f"another run is writing to {path.parent}. Wait for it, or name another folder.") from None
    except OSError:
        pass  # some network file systems have no locks
    return descriptor


def _unlock(path: Path, descriptor: int, process: int) -> None:
    if os.getpid() == process:  # and not a forked child
        with contextlib.suppress(OSError):
            if os.path.samestat(os.fstat(descriptor), path.stat()):
                path.unlink()
    os.close(descriptor)
