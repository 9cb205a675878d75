"""The files that a stability analysis saves beside its figures."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..errors import InputError
from .extras import ANALYSIS, remove_analysis
from .folder import replace_text

FORMAT = 1

SUMMARY = ANALYSIS
FORMULAS = "formulas.tex"


def write_analysis(folder: Path, summary: Mapping[str, Any]) -> None:
    """Write the summary of an analysis, and its formulas as LaTeX if it has any. An earlier one's figures go."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        remove_analysis(folder)
        replace_text(folder / SUMMARY, [json.dumps({"format": FORMAT, **summary}, indent=2), "\n"])
        if "formulas" in summary:
            replace_text(folder / FORMULAS, [summary["formulas"]["latex"]])
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}. Name another folder.") from None
