"""Arrays of which each rank holds a slab, written without bringing them together.

Rank 0 lays the file out, and then each rank writes plain bytes to its place. So any build of h5py will do, and one
rank's error can be told to the others, which parallel HDF5 does not allow. The ranks take turns, since NFS may lose
writes that share a page.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import h5py
import numpy as np

from ..parallel import in_turns, on_root
from . import hdf5
from .frames.staged_file import write_at

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

_PIECE = 2**20  # values that are converted at a time


@dataclass(frozen=True, eq=False)
class Fields:
    """An array of `shape` × nodes. This rank's `slabs`, each of `nodes` values, are made one at a time."""

    shape: tuple[int, ...]
    nodes: int
    slabs: Iterable[np.ndarray]


def write_file(
    path: Path,
    arrays: Mapping[str, np.ndarray | Fields],
    describe: Callable[[h5py.File], None],
    comm: Intracomm,
    heading: int = 0,
) -> None:
    """Write a new file, in which each array's rows are those of all ranks, in order. This is collective.

    On rank 0, `describe` adds whatever else the file holds.
    """
    own_counts = [each.nodes if isinstance(each, Fields) else len(each) for each in arrays.values()]
    counts = np.array(comm.allgather(own_counts))
    totals = counts.sum(axis=0).tolist()
    firsts = counts[: comm.rank].sum(axis=0).tolist()

    def lay_out() -> list[int]:
        """Create the file with empty datasets, and return their offsets."""
        with hdf5.creating(path, heading) as file:
            offsets = []
            for (name, each), total in zip(arrays.items(), totals, strict=True):
                if isinstance(each, Fields):
                    file.create_dataset(name, (*each.shape, total), "<f8")
                else:
                    file.create_dataset(name, (total, *each.shape[1:]), _stored_type(each))
                offsets.append(hdf5.offset_of(file, name))
            describe(file)
        return offsets

    for each, offset, total, first in zip(arrays.values(), on_root(comm, lay_out), totals, firsts, strict=True):
        if isinstance(each, Fields):
            for layer, slab in enumerate(each.slabs):
                write_slabs(path, [(offset + 8 * (layer * total + first), slab)], comm)
        else:
            write_slabs(path, [(offset + 8 * first * math.prod(each.shape[1:]), each)], comm)


def write_slabs(path: Path, slabs: Iterable[tuple[int, np.ndarray]], comm: Intracomm) -> None:
    """Write each slab at its offset in bytes, one rank after another."""

    def write_own() -> None:
        with path.open("r+b", buffering=0) as file:
            for offset, slab in slabs:
                values = slab.ravel()
                for first in range(0, len(values), _PIECE):
                    piece = values[first : first + _PIECE].astype(_stored_type(slab), copy=False)
                    write_at(file.fileno(), piece.view(np.uint8), offset + 8 * first)

    in_turns(comm, write_own)


def _stored_type(array: np.ndarray) -> str:
    return "<i8" if array.dtype.kind in "iu" else "<f8"
