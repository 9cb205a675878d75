"""The ever finer meshes of an invasion, which the questions along a curve share if only a parameter varies."""

from dataclasses import replace

import numpy as np

from ....run.prepare.initial.start import Starts
from ....run.prepare.prepared import Prepared, prepare
from ...finer_mesh import finer_recipe
from .question import Question
from .residents import settings_without_equilibrium

# The invaders' on a finer mesh, by dimension.
_MOST_UNKNOWNS = {1: 40_000, 2: 150_000, 3: 30_000}


class Meshes:
    """Each level has half the cell size of the one before it.

    Attributes:
        settled: The residents' last steady state on each level, with the bytes of all that it depends on.
    """

    def __init__(self) -> None:
        self._runs: list[Prepared | None] = []
        self.settled: dict[int, tuple[bytes, np.ndarray]] = {}

    def run_on(self, level: int, question: Question) -> Prepared | None:
        """Return a level's mesh with the question's equations and starts, or None if there is none so fine.

        The coarser levels must have been asked for. The run's own system is that of the first question.
        """
        pde = question.model._pde
        settings = settings_without_equilibrium(question)
        if level == len(self._runs):
            recipe = question.recipe
            if level and (coarser := self._runs[-1]):
                most = _MOST_UNKNOWNS[coarser.space.nodes.dimension] * len(pde.species) / len(question.invaders)
                recipe = finer_recipe(coarser, most)
            self._runs.append(prepare(pde, recipe, settings, question.comm) if recipe else None)
            return self._runs[level]
        if (run := self._runs[level]) is None:
            return None
        if run.equilibrium is not None:  # which a boundary condition uses, and the parameter may move
            return prepare(pde, run.recipe, settings, question.comm)
        return replace(run, pde=question.bounded, starts=Starts(pde, settings))
