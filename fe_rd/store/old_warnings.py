"""Codes for the warnings of folders that have no notices, and so hold only the texts."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from ..notices import Notice, summary_keys

# The first pattern that matches the beginning of a text gives its code. Its group, if it has one, is the subject.
_PATTERNS = {
    "table_outside_run": r"No measurement in (.*) lies within",
    "unbounded_band": r"The unstable band is unbounded",
    "poor_cells": r"The mesh has|The cell at",
    "coarse_mesh": r"The mesh is too coarse",
    "unused_tolerance": r"The tolerance has no effect",
    "unused_petsc_option": r'PETSc did not use the option "(.*)"',
    "start_outside_domain": r"\S+ nodes lie outside",
    "undefined_integral": r"The integral (.*) is not finite",
    "too_large_to_measure": r"Patterns are not measured",
    "too_large_to_draw": r"No pattern.png",
    "negative_density": r"(\S+) fell below zero",
    "long_steps": r"dt = ",
    "potential_jump": r"(\S+) moves up a gradient",
    "open_inflow": r"Drift brings (\S+)",
    "mesh_oscillations": r"(\S+) has wiggles",
    "lagging_waves": r"(\S+) has drifted too far",
    "ended_uniform": r"The run ended uniform",
    "state_changed": r"The state was changed",
    "no_summary": r"The run has left no summary",
    "far_from_start": r"The steady state.* away from the last frame",
    "neutral_mode": r"The (?:first )?steady state has an eigenvalue 0",
    "more_modes_grow": r"More modes grow",
    "doubtful_stability": r"The stability is in doubt",
    "sharp_pattern": r"The pattern is too sharp|Branch \d+ has patterns too sharp",
    "branch_not_followed": r"No branch is followed",
    "rough_bifurcation": r"The .* is only roughly located",
    "branch_cut_short": r"Branch \d+ ends",
    "unknown": r"",
}


def notices_from(warnings: Iterable[str]) -> list[Notice]:
    """Give each text its code."""
    notices = []
    for text in warnings:
        code, match = next((code, match) for code, pattern in _PATTERNS.items() if (match := re.match(pattern, text)))
        notices.append(Notice(code, text, subject="".join(match.groups())))
    return notices


def with_notices(summary: Mapping[str, Any]) -> dict[str, Any]:
    """Add `notices` to a summary that lacks them."""
    return (
        dict(summary)
        if "notices" in summary
        else {**summary, **summary_keys(notices_from(summary.get("warnings", ())))}
    )
