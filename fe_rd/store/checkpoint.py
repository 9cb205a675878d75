"""checkpoint.h5: the case, and the last few states with their times, and any past that delays read.

The file opens with a line of text that holds its format and a checksum of the rest, so that damage shows before HDF5
is given any of it.
"""

from __future__ import annotations

import contextlib
import dataclasses
import json
import os
import re
import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import h5py
import numpy as np

from ..errors import InputError
from ..notices import Notice, summary_keys
from ..parallel import failing_together, on_root
from . import hdf5
from .folder import CHECKPOINT, FORMAT, HDF5, INPUTS, SERIES, check_format, draft_of
from .frames.xdmf import POINTS
from .old_warnings import notices_from
from .slabs import Fields, write_file

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

_HEADING = 512  # bytes
# Every release reads "past", by which patterns are judged. Only the same one reads "solver", to go on exactly.
GROUPS = ("past", "solver")


@dataclass(frozen=True)
class Facts:
    """What a checkpoint says of its run."""

    version: str  # of fe_rd
    run: str  # as solution.h5 has it
    inputs: int | None  # the checksum of inputs.h5
    case: str  # as a case file
    status: str | None
    steps: int
    seconds: float
    notices: tuple[Notice, ...]
    was_changed: bool  # from Python


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """It has all but the states, which no rank holds whole."""

    facts: Facts
    times: np.ndarray  # of the states, newest first
    frame_times: np.ndarray
    groups: Mapping[str, Mapping[str, np.ndarray]]


def write_checkpoint(
    folder: Path, checkpoint: Checkpoint, fields: Mapping[str, Fields], is_durable: bool, comm: Intracomm
) -> None:
    """Replace a folder's checkpoint, atomically.

    `is_durable` waits for the disk, so that a crash of the machine leaves one checkpoint whole, with its frames.
    """
    draft = draft_of(folder / CHECKPOINT)

    def describe(file: h5py.File) -> None:
        # The notices stand apart, since format 1 has only the warnings' texts.
        facts = dataclasses.asdict(checkpoint.facts)
        file["notices"] = json.dumps(facts.pop("notices"))
        file["facts"] = json.dumps(facts | {"warnings": summary_keys(checkpoint.facts.notices)["warnings"]})
        file["times"] = checkpoint.times
        file["frame_times"] = checkpoint.frame_times
        for title, group in checkpoint.groups.items():
            file.create_group(title).update(group)

    def publish() -> None:
        with draft.open("r+b") as file:
            file.write(_heading(checksum(draft, _HEADING)))
        _flush([draft, *(folder / name for name in (SERIES, INPUTS))] if is_durable else [])
        draft.replace(folder / CHECKPOINT)

    try:
        write_file(draft, fields, describe, comm, _HEADING)
        with failing_together(comm):
            _flush([draft, folder / HDF5] if is_durable else [])
        on_root(comm, publish)
    finally:
        if comm.rank == 0:
            with contextlib.suppress(OSError):
                draft.unlink()


def read_checkpoint(folder: Path) -> Checkpoint:
    """Read a checkpoint, and check that it is whole and that the folder's other files belong to it."""
    path = folder / CHECKPOINT
    _verify(path)
    with hdf5.reading(path) as file:
        groups = {title: {key: value[()] for key, value in file[title].items()} for title in GROUPS}
        stored = json.loads(file["facts"][()])
        notices = notices_from(stored.pop("warnings"))
        if "notices" in file:
            notices = [Notice(**each) for each in json.loads(file["notices"][()])]
        facts = Facts(**stored, notices=tuple(notices))
        checkpoint = Checkpoint(facts, file["times"][()], file["frame_times"][()], groups)
    with hdf5.reading(folder / HDF5) as file:
        if file.attrs["run"] != facts.run:
            raise InputError(f"{path} belongs to another run than the {HDF5} beside it.")
    if facts.inputs != inputs_checksum(folder) and facts.inputs is not None:
        raise InputError(f"{folder / INPUTS} is missing or damaged, and the run cannot go on without it.")
    return checkpoint


def read_states(folder: Path, numbers: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Read the states as times × species × the nodes with these numbers, which must be at these points."""
    with hdf5.reading(folder / HDF5) as file:
        if not hdf5.holds_points(file[POINTS], numbers, points):
            raise InputError(
                f"the mesh in {folder / HDF5} is not the one that the checkpoint's case gives. "
                "Go on in a new folder, with start_from."
            )
    return read_layers(folder, "states", numbers)


def read_layers(folder: Path, name: str, numbers: np.ndarray) -> np.ndarray:
    """Read an array of times × species at the nodes with these numbers."""
    with hdf5.reading(folder / CHECKPOINT) as file:
        stored = file[name]
        states = np.empty((*stored.shape[:2], len(numbers)))
        for layer in np.ndindex(stored.shape[:2]):
            states[layer] = hdf5.rows_at(stored, numbers, layer)
    return states


def inputs_checksum(folder: Path) -> int | None:
    return checksum(folder / INPUTS) if (folder / INPUTS).is_file() else None


def checksum(path: Path, start: int = 0) -> int:
    total = 0
    with path.open("rb") as file:
        file.seek(start)
        while block := file.read(2**18):
            total = zlib.crc32(block, total)
    return total


def _heading(total: int, found: int = FORMAT) -> bytes:
    return f"fe_rd checkpoint, format {found}, CRC-32 {total:08x}\n".encode().ljust(_HEADING, b"\0")


def _verify(path: Path) -> None:
    try:
        with path.open("rb") as file:
            heading = file.read(_HEADING)
        if match := re.match(rb"fe_rd checkpoint, format (\d+),", heading):
            check_format(int(match[1]), path)
        is_whole = match and heading == _heading(checksum(path, _HEADING), int(match[1]))
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    if not is_whole:
        raise InputError(
            f"{path} is damaged: its checksum does not match. Nothing was changed. "
            "A new run can begin at the last frame, with start_from."
        )


def _flush(paths: Iterable[Path]) -> None:
    for path in filter(Path.exists, paths):
        with path.open("r+b") as file:
            os.fsync(file.fileno())
