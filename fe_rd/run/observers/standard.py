"""The observers that judge every run."""

from ..prepare.prepared import Prepared
from .diagnostics.advection import AdvectionErrors
from .diagnostics.balance import Balance
from .diagnostics.collapse import Collapse
from .diagnostics.crawling import Crawling
from .diagnostics.exchanges import Exchanges
from .diagnostics.failure import FailureReport
from .diagnostics.folding import Folding
from .diagnostics.long_steps import LongNoisySteps, LongSteps
from .diagnostics.negative_densities import NegativeDensities
from .diagnostics.remedies import RemedyNotes
from .diagnostics.uniformity import Uniformity
from .observer import Observer
from .patterns import Patterns
from .steadiness import Steadiness


def standard_observers(run: Prepared, patterns: Patterns) -> list[Observer]:
    """List them in the order in which they see a step. The first to diagnose a failure is believed."""
    negatives = NegativeDensities(run)
    judges = [
        Collapse(run),
        *([Exchanges(run)] if run.pde.compartments else []),
        Balance(run),
        AdvectionErrors(run),
        LongSteps(run),
        LongNoisySteps(run),
        Steadiness(run),
        Uniformity(run, patterns),
    ]
    folding = [Folding(run)] if run.pde.motion else []
    return [*folding, negatives, *judges, RemedyNotes(), Crawling(run), FailureReport(run, negatives)]
