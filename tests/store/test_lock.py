"""One run at a time in a folder."""

import errno
import fcntl
import os
import subprocess
from pathlib import Path

import pytest

import fe_rd as rd
from fe_rd.store.lock import LOCK, FolderLock, is_abandoned
from tests.support import ENVIRONMENT, command, script

HERE = Path()
TAKING = "from pathlib import Path; from fe_rd.store.lock import FolderLock; lock = FolderLock(Path())"


def test_another_process_is_refused_until_the_holder_is_killed():
    holding = command("-c", f"{TAKING}; print(flush=True); input()")
    with subprocess.Popen(holding, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=ENVIRONMENT) as holder:
        holder.stdout.readline()
        for attempt in (FolderLock, is_abandoned):
            with pytest.raises(rd.InputError, match="another run is writing"):
                attempt(HERE)
        holder.kill()
    assert is_abandoned(HERE)
    assert FolderLock(HERE).was_abandoned


def test_the_same_process_takes_the_lock_over():
    first, second = FolderLock(HERE), FolderLock(HERE)
    first.release()
    assert (first.is_held, second.is_held, second.was_abandoned) == (False, True, False)
    assert Path(LOCK).exists()
    assert not is_abandoned(HERE)


def test_no_file_is_left_by_a_lock_that_is_released_or_dropped():
    FolderLock(HERE).release()
    assert not is_abandoned(HERE)
    FolderLock(HERE)
    assert not list(HERE.iterdir())


def test_the_lock_outlives_a_forked_child_but_not_its_own_process():
    script(
        f"""
        import os, sys
        {TAKING}
        if os.fork() == 0:
            sys.exit()
        os.wait()
        import filelock, pytest
        assert Path({LOCK!r}).exists()
        pytest.raises(filelock.Timeout, filelock.FileLock({LOCK!r}, blocking=False).acquire)
        """
    )
    assert not Path(LOCK).exists()


def test_the_file_of_a_later_run_is_left_alone():
    lock = FolderLock(HERE)
    Path(LOCK).unlink()
    Path(LOCK).touch()
    lock.release()
    assert Path(LOCK).exists()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_file_system_without_locks_bars_no_run(code, monkeypatch):
    def refuse(*arguments):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", refuse)
    Path(LOCK).touch()
    assert is_abandoned(HERE)
    lock = FolderLock(HERE)
    assert lock.is_held
    lock.release()
    assert not list(HERE.iterdir())
