"""Derivatives for which the equations and their boundary conditions do not say enough."""

from collections.abc import Iterator

from ...errors import InputError
from ...notices import Notice
from ...problem.conditions import Conditions
from ...problem.equations import Equations
from ...problem.operators import is_linear


def refuse_unknown_slopes(pde: Equations, conditions: Conditions) -> None:
    """An inner second derivative gives its species zero slope at a wall, which one of second order cannot also have."""
    pieces = (piece for each in pde.auxiliaries for term in each.summands for piece in term.on_edges())
    potentials = [piece.potential for piece in pieces if piece.takes_two_derivatives]
    for index in sorted(conditions.open_species):
        u = pde.species[index]
        if any(each.has(u) for each in potentials) and not _is_of_higher_order(pde, index):
            raise InputError(
                f"[boundary] {u}: a second derivative of {u} stands inside a function, a mean, a kernel or another "
                f"derivative, where it is taken with zero slope at the wall. That contradicts the condition on {u}. "
                f"Use the equation of {u} to write it without derivatives, or name it as a constraint with a condition."
            )


def notices_on_kinks(pde: Equations) -> Iterator[Notice]:
    """Warn of equations of Hamilton and Jacobi, whose viscosity solution centred gradients do not find."""
    whole = pde.expanded
    slopes = [each for each in pde.auxiliaries if each.order == 1]
    for index, u in enumerate(pde.species):
        pieces = [piece for term in whole.terms_of(index) for piece in term.on_edges()]
        own = [each.symbol for each in slopes if u in pde.reached_from(each.parts)]
        is_squared = any(each.squares_gradient_of(u) for each in pieces)
        is_curved = is_squared or not is_linear(whole.local_reaction[index], own)
        is_smoothed = pde.has_higher_derivative[index] or any(each.takes_two_derivatives for each in pieces)
        if is_curved and not is_smoothed:
            text = (
                f"{u} has a function of its own gradient and no diffusion, so from the first kink on the result is "
                f"wrong on any mesh. Add a little, as in + 0.01*laplace({u})."
            )
            yield Notice("undamped_gradient", text, subject=u.name)


def _is_of_higher_order(pde: Equations, index: int) -> bool:
    """Tell whether a species' equation takes a derivative of a second derivative, with no kernel between them."""
    higher = {each.symbol for each in pde.auxiliaries if each.order == 2}
    for each in pde.auxiliaries:
        if each.order and any(part.has(*higher) for part in each.parts):
            higher.add(each.symbol)
    pieces = (piece for term in pde.terms_of(index) for piece in term.on_edges())
    return any(part.has(*higher) for piece in pieces for part in (piece.inner, piece.potential) if part is not None)
