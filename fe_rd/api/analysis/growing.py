"""`stability` on a domain that grows uniformly: which of its modes grow at which time."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from ...errors import InputError
from ...expressions.names import POSITION
from ...meshing.arrays import DIMENSION
from ...theory.linear.growing import Growing
from .invasion.question import Question
from .report import Section, Table, by_species
from .stability import Stability

_MOST_MODES = 2000
_MODES_LISTED = 12


class GrowingStability(Stability):
    """The equilibria and the modes of the first size, and then the same modes over the run."""

    def __init__(self, question: Question) -> None:
        pde = question.placed
        assert pde.motion
        what = "the analysis of a domain that grows"
        pde.refuse_extensions(what, but=["growth", "motion"])
        if not pde.motion.is_uniform or pde.directions or not pde.symbols.isdisjoint(POSITION):
            raise InputError(
                f"{what} needs one factor for all axes, and the same equations in all places and directions."
            )
        if question.settings.end is None:
            raise InputError(f"[time] end: missing. {what.capitalize()} needs to know for how long.")
        super().__init__(question)
        spectrum = self._subject.spectrum
        if spectrum is None or self._subject._conditions.open_species:
            raise InputError(f"{what} needs zero flux or periodic sides, on which its modes keep their shapes.")
        pde.motion.check(np.ones((1, len(pde.motion.factors))), pde.constants)
        dimension = _dimension_of(question)
        self._growing = growing = Growing.of(pde, self._subject.first.state, dimension, question.settings.end)
        highest = growing.highest_growing(spectrum.k2_of_count(1) / 100)
        self._modes = spectrum.up_to(min(highest, spectrum.k2_of_count(_MOST_MODES)))
        self._is_complete = self._modes.complete_to >= highest
        distinct, places = np.unique(self._modes.k2, return_inverse=True)
        self._rates = growing.rates(distinct)[places]

    @functools.cached_property
    def summary(self) -> dict[str, Any]:
        """As for a fixed domain of the first size, with `growth`: the `modes` that grow, and the `fastest` by time."""
        growing = self._growing
        modes = self._modes
        entries = [
            {"k2": float(modes.k2[number]), "index": self._index(number), "intervals": growing.intervals(rates)}
            for number, rates in enumerate(self._rates)
            if rates.max() > growing.noise
        ]
        fastest = [
            {
                "time": float(growing.times[place]),
                "factor": float(growing.factors[place]),
                "values": by_species(self._names, growing.states[place]),
                "index": self._index(number) if self._rates[number, place] > growing.noise else None,
                "growth": float(self._rates[number, place]),
            }
            for place, number in enumerate(self._rates.astype(np.float32).argmax(axis=0).tolist())
            if place % 10 == 0
        ]
        entries.sort(key=lambda entry: np.float32(entry["intervals"][0][0]))
        return super().summary | {"growth": {"modes": entries, "fastest": fastest}}

    @property
    def _notes(self) -> list[str]:
        notes = [
            "The equilibria and their modes are those of the first size, held fixed. The times are for a state that is "
            "still uniform. They take each moment's rates as frozen, which suits growth that is slow beside the "
            "reactions."
        ]
        if not self._is_complete:
            notes.append(f"Modes are followed up to a first k² of {self._modes.complete_to:.4g} only.")
        return [*(note for note in super()._notes if "frozen here at t = 0" not in note), *notes]

    @property
    def _figures(self) -> dict[str, Any]:
        return super()._figures | {"dispersion": self.plot}

    def _index(self, number: int) -> Any:
        return number if self._modes.indices is None else self._modes.indices[number].tolist()

    def _sections(self) -> list[Section]:
        entries = self.summary["growth"]["modes"]
        distinct = list({np.float32(entry["k2"]): entry for entry in reversed(entries)}.values())[::-1]
        shown = (
            [distinct[place] for place in sorted({*np.linspace(0, len(distinct) - 1, _MODES_LISTED).astype(int)})]
            if distinct
            else []
        )
        rows = [
            (
                str(entry["index"]),
                f"{entry['k2']:.6g}",
                ", ".join(f"{low:.4g} to {high:.4g}" for low, high in entry["intervals"]),
            )
            for entry in shown
        ]
        end = self._growing.times[-1]
        span = f"before t = {end:g}, while lengths grow {self._growing.factors[-1]:.4g} times"
        title = f"Modes that grow {span}: {len(entries):,}"
        table = Table(
            title + (". Some of them:" if len(shown) < len(entries) else ""), rows, ("mode", "first k²", "grows for t")
        )
        sections = super()._sections()
        notes = len(self._notes)
        return [*sections[:-notes], table if rows else f"No mode grows before t = {end:g}.", *sections[-notes:]]

    def _draw(self, axes: Any) -> None:
        from ...plot.analysis.growing import draw_growing_modes

        k2, firsts = np.unique(self._modes.k2.astype(np.float32), return_index=True)
        draw_growing_modes(axes, self._growing.times, np.sqrt(k2), self._rates[firsts], self._growing.noise)


def _dimension_of(question: Question) -> int:
    assert question.recipe
    if question.recipe.cell_type:
        return DIMENSION[question.recipe.cell_type]
    from ...meshing.source import Source

    return Source(question.recipe, question.comm).dimension
