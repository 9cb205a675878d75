"""Opening HDF5 files. Never with a lock, which would stop anyone from viewing a run in progress."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import h5py
import numpy as np

from ..errors import InputError
from .folder import FORMAT, check_format

_BLOCK = 2**17  # rows that are read at a time


def create(path: Path) -> h5py.File:
    file = h5py.File(path, "w", locking=False)
    file.attrs["format"] = FORMAT
    return file


def update(path: Path) -> h5py.File:
    return h5py.File(path, "r+", locking=False)


@contextmanager
def reading(path: Path) -> Iterator[h5py.File]:
    try:
        with h5py.File(path, "r", locking=False) as file:
            check_format(file.attrs["format"], path)
            yield file
    except FileNotFoundError:
        raise InputError(f"{path} is missing. Keep the files of a result folder together.") from None
    except (OSError, KeyError) as error:
        raise InputError(f"{path} is damaged, or not from fe_rd: {error}") from None


def blocks_of(dataset: h5py.Dataset, whole: int = 1) -> Iterator[np.ndarray]:
    """All rows in order, some multiple of `whole` at a time."""
    rows = whole * max(_BLOCK // whole, 1)
    return (dataset[start : start + rows] for start in range(0, len(dataset), rows))


def rows_at(dataset: h5py.Dataset, numbers: np.ndarray) -> np.ndarray:
    """`dataset[()][numbers]`, without the whole in memory. HDF5's own selection of points is far slower."""
    wanted, places = np.unique(numbers, return_inverse=True)
    rows, done = np.empty((len(wanted), *dataset.shape[1:]), dataset.dtype), 0
    while done < len(wanted):
        first, stop = wanted[done], np.searchsorted(wanted, wanted[done] + _BLOCK)
        rows[done:stop] = dataset[first : wanted[stop - 1] + 1][wanted[done:stop] - first]
        done = int(stop)
    return rows[places]
