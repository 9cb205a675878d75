"""The files of a result folder, and how they are claimed and replaced."""

import contextlib
import json
import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import tomlkit

from ..errors import InputError, SolverError

FORMAT = 1

XDMF = "solution.xdmf"
HDF5 = "solution.h5"
SUMMARY = "summary.json"
SERIES = "series.csv"
PICTURE = "pattern.png"
CASE = "case.toml"
INPUTS = "inputs.h5"
CHECK = "check"  # a result folder of its own
_FILES = (XDMF, HDF5, SUMMARY, SERIES, PICTURE, INPUTS, CASE)

_CASE_HEADING = "# Written by fe_rd"


def check_free(folder: Path, overwrite: bool) -> None:
    """Refuse a folder in which a run would replace anything that it was not asked to."""
    if os.path.exists(folder) and not os.path.isdir(folder):  # noqa: PTH110, PTH112 (these never raise)
        raise InputError(f"{folder} is a file. Name a folder for the results.")
    present = [name for name in _FILES if os.path.lexists(folder / name)]
    if present and not _is_ours(folder):
        raise InputError(
            f"{folder} holds a {present[0]} that fe_rd did not write and will not replace. Name another folder."
        )
    if present and not overwrite:
        raise InputError(
            f"{folder} holds earlier results. Name another folder, or replace them with --overwrite (overwrite=True)."
        )


def claim(folder: Path, overwrite: bool, case: Mapping[str, Any], version: str) -> None:
    """Empty the folder of earlier results and write the case, which marks the folder as taken."""
    check_free(folder, overwrite)
    text = f"{_CASE_HEADING} {version}. Repeat the run with: fe-rd run {CASE} --out FOLDER\n\n{tomlkit.dumps(case)}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name in _FILES if overwrite else ():
            (folder / name).unlink(missing_ok=True)
        with (folder / CASE).open("x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        raise InputError(f"cannot write results to {folder}: {error.strerror}. Name another folder.") from None


def _is_ours(folder: Path) -> bool:
    with contextlib.suppress(OSError), (folder / CASE).open("rb") as file:
        return _CASE_HEADING.encode() in file.readline(100)
    return False


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A path to write to, which then takes the place of `path` in one step."""
    draft = path.with_name(f".draft-{path.name}")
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
        raise SolverError(f"Writing to {folder} failed: {cause}. Free some space, or save fewer frames.") from None


def check_format(found: object, path: Path) -> None:
    if found != FORMAT:
        raise InputError(f"{path} has format {found}, and this fe_rd reads format {FORMAT}. Upgrade fe_rd.")
