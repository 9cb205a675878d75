"""A file for HDF5 to write through, so that a kill or a full disk cannot catch it half way.

HDF5 updates its index in place, in no safe order, and cannot recover from a failed write. Here what it appends goes
to disk at once, where nothing points to it yet. What it changes is held back until all the rest is there.
"""

import io
import os
from typing import Any


def write_at(descriptor: int, data: Any, offset: int) -> None:
    """Write all of the data at an offset. One system call may write less, and never writes more than 2 GB."""
    left = memoryview(data).cast("B")
    while left:
        written = os.pwrite(descriptor, left, offset)
        left = left[written:]
        offset += written


class StagedFile(io.RawIOBase):
    """A view of an open file in which changes to the old contents reach the disk only at `commit`."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor
        self._position = 0
        self._old_size = os.fstat(descriptor).st_size
        self._size = self._old_size
        self._held: list[tuple[int, bytes]] = []  # the offset and data of each write that is held back
        self._error: OSError | None = None

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        origins = {os.SEEK_SET: 0, os.SEEK_CUR: self._position, os.SEEK_END: self._size}
        self._position = origins[whence] + offset
        return self._position

    def truncate(self, size: int | None = None) -> int:
        self._size = self._position if size is None else size
        return self._size

    def readinto(self, buffer: Any) -> int:
        """Read from the disk, with the writes that are held back laid over it."""
        start = self._position
        count = len(buffer)
        data = bytearray(os.pread(self._descriptor, count, start).ljust(count, b"\0"))
        for offset, held in self._held:
            first = max(offset, start)
            stop = min(offset + len(held), start + count)
            if first < stop:
                data[first - start : stop - start] = held[first - offset : stop - offset]
        memoryview(buffer).cast("B")[:] = data
        self._position += count
        return count

    def write(self, buffer: Any) -> int:
        """Write what lies past the old end, and hold back the rest. An error is kept from HDF5 until `commit`."""
        data = memoryview(buffer).cast("B")
        start = self._position
        held = len(data) if self._error else max(self._old_size - start, 0)
        try:
            write_at(self._descriptor, data[held:], start + held)
        except OSError as error:
            self._error = error.with_traceback(None)
            held = len(data)
        if held:
            self._held.append((start, bytes(data[:held])))
        self._position += len(data)
        self._size = max(self._size, self._position)
        return len(data)

    def commit(self) -> None:
        """Write what was held back. If a write has failed, restore the file as it was and raise that error."""
        try:
            if self._error:
                raise self._error
            os.ftruncate(self._descriptor, max(self._size, self._old_size))
        except OSError:
            os.ftruncate(self._descriptor, self._old_size)
            raise
        # First the superblock, which tells how far addresses may go.
        for offset, data in sorted(self._held, key=lambda each: each[0] > 0):
            write_at(self._descriptor, data, offset)
        if self._size < self._old_size:
            os.ftruncate(self._descriptor, self._size)
