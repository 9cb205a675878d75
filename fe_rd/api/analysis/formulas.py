"""`formulas`: the Turing conditions in symbols."""

import functools
from typing import Any

import numpy as np

from ...errors import InputError
from ...expressions.numeric import evaluate
from ...theory.equilibria.invariants import conserved_totals
from ...theory.linear.formulas import Formula, as_latex, as_text, turing_formulas
from .report import Report, Table, finite
from .subject import Subject

_CRITICAL = ("k^2 = Q/(2 det D)", r"k_c^2 = \frac{Q}{2 \det D}")


class Formulas(Report):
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
        quantities = {
            each.key: {
                "text": as_text(each.expression),
                "latex": as_latex(each.expression, self._pde),
                "value": self._value(each),
            }
            for each in self._quantities
        }
        conditions = [
            {
                "text": each.text,
                "latex": each.latex,
                "holds": None if (value := self._value(each)) is None else value > 0,
            }
            for each in self._conditions
        ]
        document = "\\begin{gather*}\n" + " \\\\\n".join(self._latex_lines()) + "\n\\end{gather*}\n"
        return {
            "formulas": {"quantities": quantities, "conditions": conditions, "latex": document},
            "notes": self._notes,
        }

    def _value(self, formula: Formula) -> float | None:
        return None if self._values is None else finite(evaluate(formula.expression, self._values))

    def _latex_lines(self) -> list[str]:
        lines = [f"{each.latex} = {as_latex(each.expression, self._pde)}" for each in self._quantities]
        return [*lines, r", \quad ".join(each.latex for each in self._conditions), _CRITICAL[1]]

    def _sections(self) -> list[Table | str]:
        formulas, (first, second) = self.summary["formulas"], self._pde.names
        quantities = [
            (each.text, "" if entry["value"] is None else f"{entry['value']:.7g}", entry["text"])
            for each, entry in zip(self._quantities, formulas["quantities"].values(), strict=True)
        ]
        conditions = [
            (each["text"], {True: "holds", False: "fails", None: ""}[each["holds"]]) for each in formulas["conditions"]
        ]
        return [
            Table(
                f"With {first} and {second} at the equilibrium, and Q = D22 J11 + D11 J22 - D12 J21 - D21 J12",
                quantities,
                ("", "value", "formula"),
            ),
            Table(f"A Turing instability needs all four. It sets in at {_CRITICAL[0]}", conditions),
            Table("In LaTeX", [[line] for line in formulas["latex"].splitlines()]),
            *self._notes,
        ]

    def _draw(self, axes: Any) -> None:
        from ...plot.analysis.formulas import draw_formulas

        draw_formulas(axes, self._latex_lines())
