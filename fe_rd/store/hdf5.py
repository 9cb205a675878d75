"""Opening HDF5 files, and reading and laying out their datasets.

A file is always opened through a Python file object. Then HDF5 takes no lock, which would stop anyone from viewing a
run in progress, and does not share its stale picture of a file that the user has opened too.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..errors import InputError
from .folder import FORMAT, check_format
from .frames.staged_file import StagedFile

_BLOCK = 2**17  # rows that are read at a time


@contextmanager
def creating(path: Path, heading: int = 0) -> Iterator[h5py.File]:
    """Create a file. HDF5 leaves alone the first `heading` bytes: none, or a power of two from 512."""
    with updating(path, "w", userblock_size=heading) as file:
        file.attrs["format"] = FORMAT
        yield file


@contextmanager
def updating(path: Path, mode: str = "r+", **options: Any) -> Iterator[h5py.File]:
    """Open a file for writing through a `StagedFile`, whose changes are committed at the end of the block."""
    with path.open("w+b" if mode == "w" else "r+b", buffering=0) as raw:
        staged = StagedFile(raw.fileno())
        # The oldest layout has no flag that a killed writer would leave set, and every ParaView reads it.
        with h5py.File(staged, mode, libver="earliest", **options) as file:
            yield file
        staged.commit()


@contextmanager
def reading(path: Path) -> Iterator[h5py.File]:
    """Open a file of fe_rd's for reading. A missing or damaged one is an InputError, also within the block."""
    try:
        with path.open("rb") as raw, h5py.File(raw, "r") as file:
            check_format(file.attrs["format"], path)
            yield file
    except FileNotFoundError:
        raise InputError(f"{path} is missing. Keep the files of a result folder together.") from None
    except PermissionError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    except (OSError, KeyError, RuntimeError, OverflowError) as error:
        raise InputError(f"{path} is damaged, or not from fe_rd: {error}") from None


def declare(file: h5py.File, paths: Iterable[str], shape: tuple[int, ...]) -> None:
    """Declare datasets of floats that take no space yet. This is several times quicker than `create_dataset`."""
    space = h5py.h5s.create_simple(shape)
    options = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    options.set_obj_track_times(False)
    links = h5py.h5p.create(h5py.h5p.LINK_CREATE)
    links.set_create_intermediate_group(True)
    for path in paths:
        h5py.h5d.create(file.id, path.encode(), h5py.h5t.IEEE_F64LE, space, options, links)


def offset_of(file: h5py.File, path: str) -> int:
    """Return where a dataset's values lie in the file. If they have no place yet, writing one gives them a place."""
    dataset = h5py.h5d.open(file.id, path.encode())
    space = dataset.get_space()
    if space.get_simple_extent_npoints() and not dataset.get_storage_size():
        space.select_elements([[length - 1 for length in space.shape]])
        dataset.write(h5py.h5s.create_simple((1,)), space, np.zeros(1))
    return dataset.get_offset() or 0


def blocks_of(dataset: h5py.Dataset, whole: int = 1) -> Iterator[np.ndarray]:
    """Read all rows in order, some multiple of `whole` at a time."""
    rows = whole * max(_BLOCK // whole, 1)
    return (dataset[start : start + rows] for start in range(0, len(dataset), rows))


def rows_at(dataset: h5py.Dataset, numbers: np.ndarray, layer: tuple[int, ...] = ()) -> np.ndarray:
    """Read `dataset[layer][numbers]` without the whole in memory. HDF5's own selection of points is far slower."""
    wanted, places = np.unique(numbers, return_inverse=True)
    rows = np.empty((len(wanted), *dataset.shape[len(layer) + 1 :]), dataset.dtype)
    done = 0
    while done < len(wanted):
        first = wanted[done]
        stop = np.searchsorted(wanted, first + _BLOCK)
        rows[done:stop] = dataset[(*layer, slice(first, wanted[stop - 1] + 1))][wanted[done:stop] - first]
        done = int(stop)
    return rows[places]


def holds_points(dataset: h5py.Dataset, numbers: np.ndarray, points: np.ndarray) -> bool:
    """Tell whether the nodes with these numbers are at these points, but for rounding."""
    if numbers.max(initial=0) >= len(dataset) or dataset.shape[1] < points.shape[1]:
        return False
    padded = np.pad(points, ((0, 0), (0, dataset.shape[1] - points.shape[1])))
    scale = np.abs(points).max(initial=np.abs([dataset[0], dataset[-1]]).max())
    return np.allclose(rows_at(dataset, numbers), padded, rtol=0, atol=1e-11 * scale)
