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
from . import extras
from .lock import LOCK, FolderLock, is_abandoned

FORMAT = 2

XDMF = "solution.xdmf"
HDF5 = "solution.h5"
SUMMARY = "summary.json"
SERIES = "series.csv"
PICTURE = "pattern.png"
CASE = "case.toml"
INPUTS = "inputs.h5"
CHECKPOINT = "checkpoint.h5"
CHECK = "check"  # a result folder of its own
# A run on a finer mesh that is to replace these results: while it goes, and once it is over.
REFINING = ".refining"
REFINED = ".refined"
# The files are removed in this order, so that none is left without those that it needs.
RESULT_FILES = (SUMMARY, PICTURE, CHECKPOINT, XDMF, HDF5, SERIES, INPUTS, CASE)

_CASE_HEADING = "# Written by fe_rd"


def check_free(folder: Path, overwrite: bool) -> None:
    """Refuse a folder in which a run would replace anything that it was not asked to."""
    if os.path.exists(folder) and not os.path.isdir(folder):  # noqa: PTH110, PTH112 (these never raise)
        raise InputError(f"{folder} is a file. Name a folder for the results.")
    _check_contents(folder, overwrite, is_abandoned(folder))


def _check_contents(folder: Path, overwrite: bool, was_abandoned: bool) -> None:
    """Refuse files that are not fe_rd's, and earlier results unless they are to be replaced or never began."""
    present = [name for name in RESULT_FILES if os.path.lexists(folder / name)]
    if present and not is_ours(folder):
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
    """Remove all the files that fe_rd wrote, and no others."""
    for finer in (folder / REFINING, folder / REFINED):
        if is_ours(finer) and not finer.is_symlink():
            _remove(finer, (LOCK, *RESULT_FILES))
            with contextlib.suppress(OSError):
                finer.rmdir()
    if is_ours(folder):
        extras.remove_analysis(folder)
    for branch in extras.remove_branch_tables(folder):
        remove_results(branch)
        with contextlib.suppress(OSError):  # the user has put something there
            branch.rmdir()
    _remove(folder, RESULT_FILES)
    extras.remove_pictures(folder)


def remove_ending(folder: Path) -> None:
    """Remove the files that describe the end of a run that is now to go on."""
    _remove(folder, (SUMMARY, PICTURE))


def _remove(folder: Path, names: Iterable[str]) -> None:
    """Remove these files, any drafts that a kill has left, and the finer run that checked the results."""
    check = folder / CHECK
    if (_was_checked(folder) or CHECK in extras.listed(folder)) and is_ours(check) and not check.is_symlink():
        is_abandoned(check)  # refuses if the check is still running
        remove_results(check)
        (check / LOCK).unlink(missing_ok=True)
        extras.enlist(folder, [CHECK], are_own=False)
        with contextlib.suppress(OSError):  # the user has put something there
            check.rmdir()
    for path in (*(draft_of(folder / name) for name in RESULT_FILES), *(folder / name for name in names)):
        path.unlink(missing_ok=True)


def _was_checked(folder: Path) -> bool:
    """Tell whether the summary records a check on a finer mesh."""
    with contextlib.suppress(OSError, ValueError, TypeError):
        return "check" in json.loads((folder / SUMMARY).read_bytes())
    return False


def case_text(tables: Mapping[str, Any]) -> str:
    """Write a case's tables as TOML, under the heading that marks a folder as fe_rd's."""
    heading = f"{_CASE_HEADING} {__version__}. Repeat the run with: fe-rd run {CASE} --out FOLDER"
    return f"{heading}\n\n{tomlkit.dumps(tables)}"


@contextlib.contextmanager
def refusing_unwritable(folder: Path, advice: str) -> Iterator[None]:
    """Report a failure to write as an InputError, for use before a run has begun."""
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write results to {folder}: {error.strerror}. {advice}") from None


def is_ours(folder: Path) -> bool:
    """Tell whether fe_rd wrote the folder's case file."""
    with contextlib.suppress(OSError), (folder / CASE).open("rb") as file:
        return _CASE_HEADING.encode() in file.readline(100)
    return False


def draft_of(path: Path) -> Path:
    """Return the hidden name under which a file is written before it is put in place."""
    return path.with_name(f".draft-{path.name}")


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a path to write to, which then takes the place of `path` atomically."""
    draft = draft_of(path)
    try:
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def replace_text(path: Path, pieces: Iterable[str]) -> None:
    """Write a text file from its pieces, atomically."""
    with replacing(path) as draft, draft.open("w", encoding="utf-8") as file:
        file.writelines(pieces)


def write_summary(folder: Path, summary: Mapping[str, Any]) -> None:
    """Write summary.json, atomically."""
    replace_text(folder / SUMMARY, [json.dumps(summary, indent=2, ensure_ascii=False, allow_nan=False), "\n"])


@contextlib.contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    """Report a failure to write as a SolverError, for use once a run has begun."""
    try:
        yield
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        advice = " Free some space." if error.errno in (errno.ENOSPC, errno.EDQUOT) else ""
        if os.path.lexists(folder / CHECKPOINT):
            advice += ' Once it can be written to, "fe-rd resume" goes on from the last checkpoint.'
        raise SolverError(f"Writing to {folder} failed: {cause}.{advice}") from None


def check_format(found: object, path: Path) -> None:
    """Refuse a file of a format that this release does not read."""
    if found not in range(1, FORMAT + 1):
        raise InputError(f"{path} has format {found}, and this fe_rd reads formats up to {FORMAT}. Upgrade fe_rd.")
