"""A figure's report in words, for the terminal and the gallery."""

from collections.abc import Mapping, Sequence
from typing import Any

from .figures import is_lettered

Report = Mapping[str, Any]
# The outcomes, by whether the claim holds on the paper's grid, and on the refined mesh.
_OUTCOMES = {
    (True, None): "holds",
    (False, None): "does not hold",
    (True, True): "holds on both meshes",
    (False, False): "holds on neither mesh",
    (True, False): "holds on the paper's grid only",
    (False, True): "holds on the refined mesh only",
}


def outcome(verdict: Report) -> str:
    """Say whether a claim holds, and on which mesh."""
    return _OUTCOMES[verdict["agrees"], verdict["refined"] and verdict["refined"]["agrees"]]


def heading(report: Report) -> str:
    """Compose a figure's heading. One that the paper does not number goes by its title."""
    name = report["figure"]
    return f"Figure {name}: {report['title']}" if name[0].isdigit() else f"{report['title']} ({name})"


def claim(report: Report, verdict: Report) -> str:
    """State a claim, after its panels where the figure has several."""
    panels = [name for name in verdict["panels"] if is_lettered(name) and name != report["figure"]]
    prefix = "Control, not in the paper" if verdict["control"] else ", ".join(panels)
    return f"{prefix}: {verdict['claim']}" if prefix else verdict["claim"]


def smaller_domains(report: Report) -> str:
    """Return a note if refined runs have a smaller domain than the others, and otherwise empty text."""
    sizes = {run["panel"]: run["size"] for run in report["runs"] if not run["refined"]}
    smaller = [run["size"] for run in report["runs"] if run["refined"] and run["size"] != sizes[run["panel"]]]
    words = " or ".join(dict.fromkeys(" × ".join(f"{side:.4g}" for side in size) for size in smaller))
    return f"Refined on a smaller domain, {words}." if smaller else ""


def tally(reports: Sequence[Report]) -> tuple[int, int]:
    """Count the paper's claims that hold with its own settings, and those that were checked."""
    verdicts = [verdict for report in reports for verdict in report["verdicts"] if not verdict["control"]]
    return sum(verdict["agrees"] for verdict in verdicts), len(verdicts)
