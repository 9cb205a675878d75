"""The observer of a run whose steps are so short that it will take very long. It names what keeps them short."""

import time as clock
from typing import NamedTuple

import numpy as np
import sympy

from ....expressions.names import TIME
from ....expressions.numeric import evaluate_all
from ....expressions.text import as_text
from ....notices import Notice
from ....solver.discrete.system import Part
from ....solver.stepping.step import Step
from ...prepare.prepared import Prepared
from ..observer import Events, Observer

WINDOW = 10.0  # seconds; two of them are compared
_STEPS_BETWEEN_LOOKS = 16
_FEWEST_STEPS = 64  # in a window
# What must be left. A run with fewer steps is only large, and a quicker one is no trouble.
_MANY_STEPS = 1e5
_MANY_WINDOWS = 12
_LONGEST_TEXT = 80


class _Mark(NamedTuple):
    seconds: float
    time: float
    steps: int


class Crawling(Observer):
    """It goes by the clock, so it only ever warns, and changes no result."""

    def __init__(self, run: Prepared) -> None:
        self._run = run
        self._marks: list[_Mark] = []
        self._has_warned = False

    def before_advance(self, step: Step) -> Events:
        self._marks = []
        return ()

    def after_step(self, step: Step) -> Events:
        if self._has_warned or step.count % _STEPS_BETWEEN_LOOKS:
            return
        now = _Mark(self._run.comm.bcast(clock.monotonic()), step.time, step.count)
        if self._marks:
            last = self._marks[-1]
            if now.seconds - last.seconds < WINDOW or now.steps - last.steps < _FEWEST_STEPS:
                return
        self._marks = [*self._marks[-2:], now]
        if len(self._marks) < 3:
            return
        first, last, _ = self._marks
        dt = (now.time - last.time) / (now.steps - last.steps)
        steps_left = (step.target - now.time) / dt
        seconds_left = steps_left * (now.seconds - last.seconds) / (now.steps - last.steps)
        is_picking_up = dt > 3 * (last.time - first.time) / (last.steps - first.steps)
        if steps_left > _MANY_STEPS and seconds_left > _MANY_WINDOWS * WINDOW and not is_picking_up:
            self._has_warned = True
            yield Notice(
                "crawling",
                f"The run is slow: at t = {step.time:.6g} its steps are {dt:.2g} long, so it needs about "
                f"{steps_left:.2g} more, and {_duration(seconds_left)}. {self._cause(step)}",
            )

    def _cause(self, step: Step) -> str:
        if self._run.settings.dt:
            return 'They are fixed by dt. Try a larger dt, or the scheme "auto" with no dt.'
        nodes = self._run.space.nodes
        missed_by = np.abs(step.missed_by())
        # A uniform species is measured by its motion.
        units = step.statistics.std + step.dt * step.speed() + 1e-9 * step.scales()
        shares = [nodes.largest(each) for each in missed_by] / units
        species = int(np.argmax(shares))
        term, advice = self._term_at_fault(step, species, missed_by[species] == nodes.largest(missed_by[species]))
        return (
            f"They are held back by {term} in the equation of {self._run.pde.names[species]}, "
            f"at {nodes.place_of_least(-missed_by[species])}. {advice}, or try a larger tolerance or an earlier end."
        )

    def _term_at_fault(self, step: Step, species: int, is_worst: np.ndarray) -> tuple[str, str]:
        """Name the term that changed most over the step at the marked node, and say what to do about it."""
        problem = step.system.problem
        pde = self._run.pde  # as it was typed
        terms = sympy.Add.make_args(pde.reaction[species])

        def rates(time: float, state: np.ndarray) -> np.ndarray:
            transport = step.system.rate(time, state, part=Part.STIFF)[species]
            return np.vstack([evaluate_all(terms, problem.values(time, state)).T, transport])[:, is_worst]

        changes = np.nan_to_num(rates(step.time, step.state) - rates(step.time - step.dt, step.previous_state))
        worst = int(np.argmax([problem.nodes.largest(np.abs(each)) for each in changes]))
        if worst == len(terms):
            if any(term.advects(pde.species[species]) for term in pde.edge_terms if term.equation == species):
                return "the drift", "Give the species more diffusion"
            return "the diffusion or a boundary condition", "Look there for a coefficient or a value that changes fast"
        text = as_text(terms[worst])
        text = f"the term {text if len(text) < _LONGEST_TEXT else text[:_LONGEST_TEXT] + '…'}"
        if terms[worst].has(TIME):
            return text, "If it swings faster than matters, put its average in its place"
        return text, "If it is a switch, or much faster than the rest, make it gentler"


def _duration(seconds: float) -> str:
    units = [("years", 365 * 86400), ("days", 86400), ("hours", 3600), ("minutes", 60)]
    name, length = next((unit for unit in units if seconds >= 2 * unit[1]), ("seconds", 1))
    return f"{seconds / length:.0f} {name}" if seconds < 1e3 * length else f"{seconds / length:.2g} {name}"
