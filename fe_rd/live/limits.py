"""What the page accepts at most. docs/limits.md states the same."""

from collections.abc import Mapping
from typing import Any

from .. import InputError

MOST_NODES = 300_000
MOST_UPLOAD_BYTES = 50_000_000  # of all the files that are dropped together
MOST_UPLOAD_FILES = 10
MOST_COMMAND_BYTES = 1_000_000
MOST_SECONDS = 120  # to set a run up, or to analyse a model


def refuse_unshown(tables: Mapping[str, Any]) -> None:
    """Refuse a case that the page, with its one fixed mesh, cannot show."""
    found = [key for key in ("growth", "motion") if key in tables.get("domain", {})]
    if found := found + ["compartments" for key in ("compartments", "interface") if tables.get(key)]:
        raise InputError(f"the live page cannot show {found[0]}, which this case has. Run it, and draw a movie.")
