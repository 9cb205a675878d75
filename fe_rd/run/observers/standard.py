"""The observers that judge every run."""

from ..prepare.prepared import Prepared
from .advection import AdvectionErrors
from .balance import Balance
from .collapse import Collapse
from .crawling import Crawling
from .exchanges import Exchanges
from .failure import FailureReport
from .folding import Folding
from .long_steps import LongNoisySteps, LongSteps
from .negative_densities import NegativeDensities
from .observer import Observer
from .patterns import Patterns
from .remedies import RemedyNotes
from .steadiness import Steadiness
from .uniformity import Uniformity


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
