"""The user's own weak form."""

from dataclasses import dataclass
from typing import Any, Protocol

from .term import Forms, Term


class FormSource(Protocol):
    def weak_form(self, forms: Any, equation: int) -> Any:
        """Return the part of the form that tests one equation."""


@dataclass(frozen=True)
class GivenForm(Term):
    """One equation's share of `weak_terms`. Nothing else is known of it, so it is implicit and conserves nothing."""

    source: FormSource

    @property
    def name(self) -> str:
        return "weak_terms"

    def weak_form(self, forms: Forms) -> Any:
        return self.source.weak_form(forms, self.equation)

    def uniform_source(self, pde: Any) -> None:
        return None
