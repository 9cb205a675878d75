"""Replacing a result folder's files by those of a run on a finer mesh, so that a kill loses neither.

The finer run is a result folder within it. Renaming that decides for it in one step. Its files are then moved, and
whoever opens the folder after a kill moves the rest.
"""

import contextlib
from pathlib import Path

from .folder import REFINED, REFINING, RESULT_FILES, remove_ending


def replace_by_refined(folder: Path) -> None:
    """Put the finished finer run in the place of the folder's results."""
    remove_ending(folder)
    (folder / REFINING).rename(folder / REFINED)
    finish_replacing(folder)


def finish_replacing(folder: Path) -> None:
    """Move whatever files of a finer run are still to be moved."""
    refined = folder / REFINED
    with contextlib.suppress(OSError):  # as in a read-only folder, or if another process is doing the same
        if refined.is_dir():
            for name in reversed(RESULT_FILES):
                if (refined / name).exists():
                    (refined / name).replace(folder / name)
            refined.rmdir()
