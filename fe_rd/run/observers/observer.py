"""An observer gets a step and gives back events. It changes nothing that others hold."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from ...notices import Notice
from ...problem.domain.recipe import Recipe
from ...solver.discrete.system import StepFailure
from ...solver.stepping.step import Step


@dataclass(frozen=True)
class Stop:
    """Ends the run with a summary's status. A run that has failed has an `error`."""

    status: str
    error: str | None = None


@dataclass(frozen=True)
class Save:
    """Asks for a checkpoint."""


@dataclass(frozen=True)
class Draft:
    """A notice that may yet be revised. It is in the summary at once, and announced when it is given by itself."""

    notice: Notice


@dataclass(frozen=True)
class Refine:
    """Gives the run up for one on another mesh. `line` says why."""

    recipe: Recipe
    line: str


Events = Iterable[Notice | Draft | Stop | Save | Refine]


class Observer:
    """A subclass overrides what concerns it. All ranks call each method, and must give back the same events."""

    # The group of a checkpoint that holds its snapshot. Every release reads "past", and only the same one "solver".
    checkpoint_group = "solver"

    def start(self, step: Step) -> Events:
        """See the state at the start, or one that was set from outside. No step has led to it."""
        return ()

    def before_advance(self, step: Step) -> Events:
        """See the newest step again, now that the run has a new target."""
        return ()

    def after_step(self, step: Step) -> Events:
        """See a step that was just taken."""
        return ()

    def diagnose(self, step: Step, failure: StepFailure) -> str | None:
        """Say why no step could follow this one, if the observer knows."""
        return None

    def before_end(self, step: Step, status: str | None) -> Events:
        """See the last step of an advance. The run is about to end with `status`, unless that is None."""
        return ()

    def after_run(self, time: float, state: np.ndarray) -> Iterable[Notice]:
        """See the last state of a run that has finished or is steady."""
        return ()

    def snapshot(self) -> dict[str, np.ndarray]:
        """Return what `restore` needs, the same on all ranks, under keys of its own."""
        return {}

    def restore(self, snapshot: Mapping[str, np.ndarray]) -> None:
        """Go on from a checkpoint's group, on any number of ranks."""
