"""`steady_state`: Newton's method from a run's last frame or a guess, and the eigenvalues that judge it."""

from __future__ import annotations

import contextlib
import os
import time
from typing import TYPE_CHECKING, Unpack

import numpy as np

from ...errors import SolverError, located
from ...notices import Notice
from ...parallel import on_root
from ...problem import checks
from ...results.result import Result
from ...run.progress import Progress
from ...store import folder as files
from ...threads import one_thread

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from ...problem.domain.domain import Domain
    from ...problem.settings import SettingKeywords
    from .problem import Source


class SteadyState(Result):
    """A result of one frame, with its stability."""

    @property
    def eigenvalues(self) -> np.ndarray:
        """The eigenvalues by falling real part: all that grow, and at least as many as were asked for."""
        return np.array([complex(*pair) for pair in self.summary["eigenvalues"]])

    @property
    def is_stable(self) -> bool:
        """Whether no mode grows."""
        return not self.summary["growing"]

    def __repr__(self) -> str:
        leading = self.eigenvalues[0]
        growing = self.summary["growing"]
        verdict = {0: "stable", 1: "unstable to 1 mode"}.get(growing, f"unstable to {growing} modes")
        value = f"{leading.real:.6g}" + (f" ± {abs(leading.imag):.6g}i" if leading.imag else "")
        return f"<SteadyState in {self.folder}: {verdict}, with the leading eigenvalue {value}>"

    def _title(self, name: str, frame: int) -> str:
        return f"{name}, steady and {'stable' if self.is_stable else 'unstable'}"


def steady_state(
    case: Source,
    domain: Domain | None = None,
    *,
    eigenvalues: int = 6,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: bool = True,
    comm: Intracomm | None = None,
    **settings: Unpack[SettingKeywords],
) -> SteadyState:
    """Find the steady state near a run's last frame, or near the start of a case or of a model on a domain.

        steady_state(result)
        steady_state(model, domain, initial={"u": "1 + 0.2*cos(pi*x)"})

    Conserved totals keep the values that they have in the guess.

    Args:
        case: A result or its folder, a case or its file, or a model.
        domain: The domain, which a model needs. It replaces that of a case.
        eigenvalues: How many eigenvalues to list at least.
        out: The folder for the result. The default is a temporary one.
        overwrite: Whether to replace the results that `out` holds.
        progress: Whether to print more than warnings.
        comm: The ranks that share the work. The default is all.
        **settings: The settings of `simulate`, such as `initial` and `boundary`.

    Returns:
        The state, with its stability.
    """
    from ...bifurcation.eigen.advection import TOO_SENSITIVE
    from ...bifurcation.eigen.eigenpairs import MOST_GROWING, NEUTRAL
    from ...bifurcation.eigen.eigenvalues import rightmost
    from ...bifurcation.steady.equations import NoSolution
    from ...run.report import opening_lines
    from .problem import SteadyProblem, case_of

    began = time.monotonic()
    with located("eigenvalues"):
        count = checks.whole(eigenvalues)
    problem = SteadyProblem(case_of(case, domain, settings), comm)
    folder = problem.folder_for(out)
    on_root(problem.comm, lambda: files.check_free(folder, overwrite))
    with one_thread(), contextlib.ExitStack() as held:
        say = Progress(speaks=progress and problem.comm.rank == 0).say
        while True:
            problem.set_up()
            equations = problem.equations
            held.callback(equations.destroy)
            say("\n".join(opening_lines(problem.run)))
            z = problem.solved()
            say("Found a steady state. Computing its eigenvalues.")
            sliding = problem.symmetries.held(z)
            try:
                pairs = rightmost(equations, z, sliding, count)
            except NoSolution as error:
                raise SolverError(f"The steady state's eigenvalues were not found: {error}.") from None
            if problem.judge([(z, pairs.values[0].real)], say):
                break
            held.close()
        warn = problem.notices.add
        if not pairs.is_complete:
            warn(
                Notice("more_modes_grow", f"More modes grow than are listed. The search stops at about {MOST_GROWING}.")
            )
        if not pairs.is_firm:
            warn(Notice("doubtful_stability", f"The stability is in doubt: {TOO_SENSITIVE}."))
        if pairs.has_neutral:
            warn(Notice("neutral_mode", f"The steady state {NEUTRAL}"))
        if equations.is_too_sharp(z):
            text = "The pattern is too sharp for the mesh, and may be the mesh's own. Try a smaller h."
            warn(Notice("sharp_pattern", text))

        listed = pairs.values[: max(count, pairs.growing)]
        facts = {
            "eigenvalues": [[value.real, value.imag] for value in listed.tolist()],
            "growing": pairs.growing,
            "held": {"totals": len(equations.totals), "motions": len(sliding)},
            "seconds": round(time.monotonic() - began, 3),
        }
        with problem.claimed(folder, lambda text: files.claim(folder, overwrite, text)):
            problem.write_states(folder, [z], [problem.measures(z)])
            problem.write_summary(folder, z, facts)
    state = SteadyState(folder)
    state._draws = problem.comm.rank == 0
    return state
