"""Is each run right, or does it say that it is not? Problems with exact answers, at default settings.

Words on the command line pick problems by name. It fails if one is wrong without a warning, or if 5 % of the right ones
are flagged.
"""

import collections
import contextlib
import io
import sys
import tempfile
import time

import fe_rd as rd

from .mesh_problems import fronts, layers, sources
from .mesh_problems.problem import Problem

PROBLEMS = [*fronts.problems(), *layers.problems(), *sources.problems()]


def outcome_of(problem: Problem) -> tuple[str, str]:
    """Return "right", "flagged", "silently wrong" or "right, but flagged", and the rest of the problem's row."""
    began = time.process_time()
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stderr(io.StringIO()):
        arguments = {"end": problem.end, "initial": problem.initial, "frames": 2, "out": folder, **problem.settings}
        try:
            result = rd.simulate(rd.Model(problem.equations), problem.domain, **arguments)
        except rd.SolverError as error:
            return "flagged", f"failed: {error}"
        error = problem.measure(result) / problem.answer - 1
    mesh = result.summary["mesh"]
    is_flagged = mesh["verdict"] != "resolved"
    outcomes = ("right", "right, but flagged") if abs(error) <= problem.limit else ("silently wrong", "flagged")
    facts = f"{100 * error:+.2f} % | {mesh['error'] or 0:.2g} | {mesh['refinements']} | {result.summary['nodes']:,}"
    return outcomes[is_flagged], f"{facts} | {time.process_time() - began:.1f}"


def main() -> int:
    counts: collections.Counter[str] = collections.Counter()
    print("| Problem | Outcome | Error | Estimate | Refinements | Nodes | Seconds |\n|---|---|---|---|---|---|---|")
    for problem in PROBLEMS:
        if not sys.argv[1:] or any(word in problem.name for word in sys.argv[1:]):
            outcome, facts = outcome_of(problem)
            counts[outcome] += 1
            print(f"| {problem.name} | {outcome} | {facts} |", flush=True)
    print(*(f"{count} {outcome}" for outcome, count in counts.items()), sep="; ")
    return int(counts["silently wrong"] > 0 or counts["right, but flagged"] > 0.05 * counts["right"])


if __name__ == "__main__":
    sys.exit(main())
