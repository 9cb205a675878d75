"""The files of a set of branches. Each branch's patterns are a result folder of their own."""

import contextlib
import csv
import json
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...store import folder as results
from ...store.lock import FolderLock
from ...store.old_warnings import with_notices

FORMAT = 1

SUMMARY = "branches.json"
TABLE = "branches.csv"
DIAGRAM = "branches.png"
_BRANCH = re.compile(r"branch-\d+")
# How a column's cells are read, if they are not floats.
_PARSERS = {"branch": int, "point": int, "kind": str, "stable": lambda cell: cell == "True", "growing": int}


def branch_folder(folder: Path, branch: int) -> Path:
    """Return the result folder of one branch."""
    return folder / f"branch-{branch}"


def check_free(folder: Path, overwrite: bool) -> None:
    """Refuse a folder whose files must not be replaced."""
    results.check_free(folder, overwrite)
    present = [name for name in (SUMMARY, TABLE, DIAGRAM, "branch-0") if os.path.lexists(folder / name)]
    if present and not os.path.lexists(folder / results.CASE):
        raise InputError(f'{folder} holds a "{present[0]}" that fe_rd will not replace. Name another folder.')


def claim(folder: Path, overwrite: bool, case: str) -> FolderLock:
    """Lock the folder and write the case's text. Remove earlier branches, but nothing that the user has put there."""
    check_free(folder, overwrite)
    lock = results.claim(folder, overwrite, case)
    with results.refusing_unwritable(folder, "Name another folder."):
        for name in (SUMMARY, TABLE, DIAGRAM):
            (folder / name).unlink(missing_ok=True)
        for path in folder.iterdir():
            if _BRANCH.fullmatch(path.name) and path.is_dir():
                results.remove_results(path)
                with contextlib.suppress(OSError):
                    path.rmdir()
    return lock


def write_summary(folder: Path, summary: Mapping[str, Any]) -> None:
    """Replace branches.json."""
    text = json.dumps({"format": FORMAT, **summary}, indent=2, ensure_ascii=False)
    results.replace_text(folder / SUMMARY, [text, "\n"])


def read_summary(folder: Path) -> dict[str, Any]:
    """Read branches.json, and check its format."""
    if not (folder / SUMMARY).is_file():
        cause = f"it holds no {SUMMARY}" if folder.is_dir() else "there is no such folder"
        raise InputError(f"{folder} is not a folder of branches: {cause}.")
    try:
        summary = json.loads((folder / SUMMARY).read_text(encoding="utf-8"))
        found = summary["format"]
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{folder / SUMMARY} is damaged, or not from fe_rd: {error}") from None
    if found != FORMAT:
        raise InputError(f"{folder / SUMMARY} has format {found}, and this fe_rd reads format {FORMAT}. Upgrade fe_rd.")
    return with_notices(summary)


def read_table(folder: Path) -> dict[str, list[Any]]:
    """Read the columns of branches.csv."""
    try:
        with (folder / TABLE).open(encoding="utf-8-sig", newline="") as file:
            header, *rows = csv.reader(file)
        return {name: [_PARSERS.get(name, float)(row[i]) for row in rows] for i, name in enumerate(header)}  # type: ignore[operator]
    except (OSError, ValueError, IndexError, csv.Error) as error:
        raise InputError(f"{folder / TABLE} cannot be read: {error}") from None
