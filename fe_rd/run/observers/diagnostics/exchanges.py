"""The observer of exchanges whose two ends do not match, which is more often a slip than a model."""

from collections.abc import Iterator

import numpy as np
import sympy

from ....notices import Notice
from ....solver.discrete.rows import Rows
from ...prepare.prepared import Prepared
from ..observer import Observer


class Exchanges(Observer):
    """Terms balance if any total with positive weights is kept, as that of a monomer and twice its dimer is."""

    def __init__(self, run: Prepared) -> None:
        self._run = run

    def after_run(self, time: float, state: np.ndarray) -> Iterator[Notice]:
        run = self._run
        rows = run.system.problem.rows
        assert rows and run.pde.compartments
        is_kept = _in_a_sum(rows.totals(run.pde.constants, of_exchanges=True))
        membranes = [home.is_membrane for home in run.pde.compartments.homes]
        first, last = run.readout.totals(run.start), run.readout.totals(state)
        for group in _partners(rows, membranes):
            if any(
                not is_kept[index] or rows.exchanges.local_reaction[index] == 0
                for index in group
                if not membranes[index]
            ):
                names = [run.species[index] for index in group]
                before, after = first[group].sum(), last[group].sum()
                drift = f", by {100 * (after / before - 1):+.3g} %" if before else ""
                text = (
                    f"What passes between {', '.join(names[:-1])} and {names[-1]} does not balance: the total of "
                    f"{' + '.join(names)} went from {before:.6g} to {after:.6g}{drift}. If it should, give the flux "
                    "the opposite of each term that the membrane gains. A flux is positive inwards."
                )
                yield Notice("unbalanced_exchange", text, is_warning=False, subject=" ".join(names))


def _in_a_sum(totals: np.ndarray) -> np.ndarray:
    """Mark the rows that have a weight in some combination of these totals that has no negative weight."""
    from scipy.optimize import linprog

    count, rows = totals.shape
    bounds = [(-1e6, 1e6)] * count + [(0, 1)] * rows
    best = linprog(
        np.repeat([0, -1], [count, rows]), np.hstack([-totals.T, np.eye(rows)]), np.zeros(rows), bounds=bounds
    )
    return best.x[count:] > 1e-3


def _partners(rows: Rows, membranes: list[bool]) -> list[list[int]]:
    """Group the species of which one gains or loses on some facets in proportion to another."""
    pde = rows.exchanges
    count = len(membranes)
    groups = [{index} for index in range(count)]
    for index, gain in enumerate(pde.local_reaction[:count]):
        for row, u in enumerate(pde.species):
            other = int(rows.species_of[row])
            has_flux = pde.local_reaction[other] != 0
            # Without a flux of its own, a species may just be sensed, unless the gain is nothing but a share of it.
            is_taken = has_flux or (membranes[index] and _is_plain_uptake(gain, u, pde.species))
            if other != index and gain.has(u) and is_taken:
                joined = groups[index] | groups[other]
                groups = [joined if member in joined else group for member, group in enumerate(groups)]
    return [sorted(group) for index, group in enumerate(groups) if len(group) > 1 and index == min(group)]


def _is_plain_uptake(gain: sympy.Expr, u: sympy.Symbol, species: tuple[sympy.Symbol, ...]) -> bool:
    return not gain.diff(u).has(*species)
