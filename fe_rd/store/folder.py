"""The files of a result folder, and how they are claimed and replaced."""

import contextlib
import errno
import json
import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import tomlkit

from .._version import __version__
from ..errors import InputError, SolverError
from .lock import LOCK, FolderLock, is_abandoned

FORMAT = 1

XDMF = "solution.xdmf"
HDF5 = "solution.h5"
SUMMARY = "summary.json"
SERIES = "series.csv"
PICTURE = "pattern.png"
CASE = "case.toml"
INPUTS = "inputs.h5"
CHECKPOINT = "checkpoint.h5"
CHECK = "check"  # a result folder of its own
# In the order in which they are removed: none is left without those that it needs.
_FILES = (SUMMARY, PICTURE, CHECKPOINT, XDMF, HDF5, SERIES, INPUTS, CASE)

_CASE_HEADING = "# Written by fe_rd"


def check_free(folder: Path, overwrite: bool) -> None:
    """Refuse a folder in which a run would replace anything that it was not asked to."""
    if os.path.exists(folder) and not os.path.isdir(folder):  # noqa: PTH110, PTH112 (these never raise)
        raise InputError(f"{folder} is a file. Name a folder for the results.")
    _check_contents(folder, overwrite, is_abandoned(folder))


def _check_contents(folder: Path, overwrite: bool, was_abandoned: bool) -> None:
    present = [name for name in _FILES if os.path.lexists(folder / name)]
    if present and not _is_ours(folder):
        raise InputError(
            f"{folder} holds a {present[0]} that fe_rd did not write and will not replace. Name another folder."
        )
    never_began = was_abandoned and not {XDMF, CHECKPOINT} & {*present}
    if present and not overwrite and not never_began:
        going_on = ' "fe-rd resume" goes on with them.' if CHECKPOINT in present else ""
        raise InputError(
            f"{folder} holds earlier results. Name another folder, or replace them with --overwrite (overwrite=True)."
            + going_on
        )


def claim(folder: Path, overwrite: bool, case: str) -> FolderLock:
    """Empty the folder of earlier results and write the case, which marks the folder as fe_rd's."""
    check_free(folder, overwrite)
    with refusing_unwritable(folder, "Name another folder."), contextlib.ExitStack() as on_failure:
        folder.mkdir(parents=True, exist_ok=True)
        lock = FolderLock(folder)
        on_failure.callback(lock.release)
        _check_contents(folder, overwrite, lock.was_abandoned)
        remove_results(folder)
        replace_text(folder / CASE, [case])
        on_failure.pop_all()
    return lock


def remove_results(folder: Path) -> None:
    _remove(folder, _FILES)


def remove_ending(folder: Path) -> None:
    """What describes the end of a run that is to go on."""
    _remove(folder, (SUMMARY, PICTURE))


def _remove(folder: Path, names: Iterable[str]) -> None:
    """With the drafts that a kill has left, and the check of what is removed."""
    check = folder / CHECK
    if _was_checked(folder) and _is_ours(check) and not check.is_symlink():
        is_abandoned(check)
        _remove(check, (LOCK, *_FILES))
        with contextlib.suppress(OSError):  # the user has put something there
            check.rmdir()
    for path in (*(draft_of(folder / name) for name in _FILES), *(folder / name for name in names)):
        path.unlink(missing_ok=True)


def _was_checked(folder: Path) -> bool:
    with contextlib.suppress(OSError, ValueError, TypeError):
        return "check" in json.loads((folder / SUMMARY).read_bytes())
    return False


def case_text(tables: Mapping[str, Any]) -> str:
    heading = f"{_CASE_HEADING} {__version__}. Repeat the run with: fe-rd run {CASE} --out FOLDER"
    return f"{heading}\n\n{tomlkit.dumps(tables)}"


@contextlib.contextmanager
def refusing_unwritable(folder: Path, advice: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write results to {folder}: {error.strerror}. {advice}") from None


def _is_ours(folder: Path) -> bool:
    with contextlib.suppress(OSError), (folder / CASE).open("rb") as file:
        return _CASE_HEADING.encode() in file.readline(100)
    return False


def draft_of(path: Path) -> Path:
    return path.with_name(f".draft-{path.name}")


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A path to write to, which then takes the place of `path` in one step."""
    draft = draft_of(path)
    try:
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def replace_text(path: Path, pieces: Iterable[str]) -> None:
    with replacing(path) as draft, draft.open("w", encoding="utf-8") as file:
        file.writelines(pieces)


def write_summary(folder: Path, summary: Mapping[str, Any]) -> None:
    replace_text(folder / SUMMARY, [json.dumps(summary, indent=2, ensure_ascii=False, allow_nan=False), "\n"])


@contextlib.contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        advice = " Free some space." if error.errno in (errno.ENOSPC, errno.EDQUOT) else ""
        if os.path.lexists(folder / CHECKPOINT):
            advice += ' Once it can be written to, "fe-rd resume" goes on from the last checkpoint.'
        raise SolverError(f"Writing to {folder} failed: {cause}.{advice}") from None


def check_format(found: object, path: Path) -> None:
    if found != FORMAT:
        raise InputError(f"{path} has format {found}, and this fe_rd reads format {FORMAT}. Upgrade fe_rd.")
