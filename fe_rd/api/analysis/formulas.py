"""The report of `Stability.formulas`: the conditions for a Turing instability of two species, in symbols.

With the Jacobian J, the diffusion matrix D and Q = D22 J11 + D11 J22 - D12 J21 - D21 J12,

    det(J - k² D) = det D k⁴ - Q k² + det J,

which is least at k² = Q/(2 det D). See Murray (2003), Mathematical Biology II, chapter 2, for a diagonal D.
"""

import functools
from typing import Any

import numpy as np

from ...errors import InputError
from ...expressions.numeric import evaluate
from ...theory.equilibria.invariants import conserved_totals
from ...theory.linear.formulas import Formula, as_latex, as_text, turing_formulas
from .report import Report, Section, Table, finite
from .subject import Subject

_CRITICAL_TEXT = "k^2 = Q/(2 det D)"
_CRITICAL_LATEX = r"k_c^2 = \frac{Q}{2 \det D}"
_HOLDS = {True: "holds", False: "fails", None: ""}


class Formulas(Report):
    """The Turing conditions as text and LaTeX, with their values at the first equilibrium if there is one."""

    def __init__(self, subject: Subject) -> None:
        self._pde = pde = subject.model._pde
        if len(pde.species) != 2:
            raise InputError(f"the conditions as formulas are for two species, and this model has {len(pde.species)}.")
        if pde.means or pde.directions:
            raise InputError("the formulas do not cover mean(…), drift or anisotropy. --critical finds the thresholds.")
        self._values = pde.values(subject.first.state, subject.states.kinetics.point) if subject.equilibria else None
        self._quantities, self._conditions = turing_formulas(pde)
        self._notes = []
        if len(conserved_totals(pde)):
            self._notes.append(
                "A total is conserved, so det J is 0. Then tr J < 0 and Q > 0 suffice, and the band begins at k = 0."
            )
        if subject.equilibria and np.linalg.det(subject.first.dispersion.diffusion) == 0:
            self._notes.append("Since det D is 0, there is no critical k: all waves with k^2 > det J / Q grow.")

    @functools.cached_property
    def summary(self) -> dict[str, Any]:
        """The `formulas`, with their `quantities`, their `conditions` and all of it as `latex`; and `notes`."""
        quantities = {each.key: self._quantity_entry(each) for each in self._quantities}
        conditions = [{"text": each.text, "latex": each.latex, "holds": self._holds(each)} for each in self._conditions]
        document = "\\begin{gather*}\n" + " \\\\\n".join(self._latex_lines()) + "\n\\end{gather*}\n"
        formulas = {"quantities": quantities, "conditions": conditions, "latex": document}
        return {"formulas": formulas, "notes": self._notes}

    def _quantity_entry(self, quantity: Formula) -> dict[str, Any]:
        latex = as_latex(quantity.expression, self._pde)
        return {"text": as_text(quantity.expression), "latex": latex, "value": self._value(quantity)}

    def _value(self, formula: Formula) -> float | None:
        """Evaluate a formula at the first equilibrium. The value is None if there is none, or if it is not finite."""
        return None if self._values is None else finite(evaluate(formula.expression, self._values))

    def _holds(self, condition: Formula) -> bool | None:
        value = self._value(condition)
        return None if value is None else value > 0

    def _latex_lines(self) -> list[str]:
        lines = [f"{each.latex} = {as_latex(each.expression, self._pde)}" for each in self._quantities]
        return [*lines, r", \quad ".join(each.latex for each in self._conditions), _CRITICAL_LATEX]

    def _sections(self) -> list[Section]:
        formulas = self.summary["formulas"]
        quantities = [
            (each.text, "" if entry["value"] is None else f"{entry['value']:.7g}", entry["text"])
            for each, entry in zip(self._quantities, formulas["quantities"].values(), strict=True)
        ]
        conditions = [(each["text"], _HOLDS[each["holds"]]) for each in formulas["conditions"]]
        title = (
            f"With {' and '.join(self._pde.names)} at the equilibrium, and Q = D22 J11 + D11 J22 - D12 J21 - D21 J12"
        )
        return [
            Table(title, quantities, ("", "value", "formula")),
            Table(f"A Turing instability needs all four. It sets in at {_CRITICAL_TEXT}", conditions),
            Table("In LaTeX", [[line] for line in formulas["latex"].splitlines()]),
            *self._notes,
        ]

    def _draw(self, axes: Any) -> None:
        from ...plot.analysis.formulas import draw_formulas

        draw_formulas(axes, self._latex_lines())
