"""The invariants of a model: its linear conservation laws, the sign of its densities, and uniformity."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import sympy

from ...expressions.functions import number
from ...expressions.names import POSITION, TIME
from ...expressions.numeric import evaluate, evaluate_all
from ...expressions.precise import decimals, evaluate_precisely, many_digits
from ...problem.equations import Equations
from ..separation import STIFF
from .roots import Kinetics
from .units import natural_units

_MOST_TERMS = 2000


def conserved_totals(pde: Equations, open_species: Iterable[int] = (), is_uniform: bool = True) -> np.ndarray:
    """Return orthonormal rows ℓ with ℓ·f = 0 everywhere, so that ∫ ℓ·u stays constant under zero flux.

    The arguments are those of `total_weights`.
    """
    return orthonormal(total_weights(pde, open_species, is_uniform)[0].T).T


def in_transit(pde: Equations, weights: np.ndarray) -> sympy.Expr | None:
    """Return how much of a total is held up in delays, in a state that has been uniform and steady.

    If the total's rate is g(u(t - τ)) - g(u), that is τ g(u). With any other delayed rate, it is None.
    """
    delayed = {each.symbol: each.lag for each in pde.auxiliaries if each.lag}
    if not delayed:
        return sympy.S.Zero
    others: dict[sympy.Symbol, sympy.Expr] = {}
    for each in pde.auxiliaries:
        others[each.symbol] = each.symbol if each.symbol in delayed else each.uniform.xreplace(others)
    reactions = (reaction.xreplace(pde.means).xreplace(others) for reaction in pde.local_reaction)
    pairs = zip(weights, reactions, strict=True)
    rate = sympy.Add(*(number(w) * term for w, each in pairs for term in _terms(each, (*pde.species, *delayed))))
    held = sympy.S.Zero
    for term in (each for each in sympy.Add.make_args(rate) if each.has(*delayed)):
        delay, *more = {delayed[symbol].delay for symbol in term.free_symbols & delayed.keys()}
        if more or term.has(*pde.species):
            return None
        held += delay * term.xreplace(pde.uniform_auxiliaries)
    return held


def orthonormal(columns: np.ndarray) -> np.ndarray:
    """Orthonormalise columns. With the rows in order of size, the small ones keep their digits."""
    order = np.argsort(-np.abs(columns).max(axis=1, initial=0), kind="stable")
    return np.linalg.qr(columns[order])[0][order.argsort()]


def total_weights(
    pde: Equations, open_species: Iterable[int] = (), is_uniform: bool = True
) -> tuple[np.ndarray, list[int]]:
    """Return the rows ℓ of the conserved totals in reduced echelon form, and their pivots.

    They are found by comparing like terms, since sampling could miss a source that acts in a small place.

    Args:
        pde: The equations.
        open_species: The indices of the species that cross the boundary.
        is_uniform: Whether only uniform states count. With means, those may keep totals that others do not.
    """
    count = len(pde.species)
    variables = (*pde.species, *POSITION, TIME, *pde.means, *pde.uniform_auxiliaries)
    by_term: dict[sympy.Expr, list[sympy.Expr]] = defaultdict(lambda: [sympy.S.Zero] * count)
    for index, reaction in enumerate(pde.reaction if is_uniform else pde.local_reaction):
        parts = [reaction]
        if pde.means:  # a mean by itself has the integral of its integrand
            parts = [
                term.xreplace(pde.means) if term.as_independent(*variables, as_Add=False)[1] in pde.means else term
                for term in _terms(reaction, variables)
            ]
        for term in (term for part in parts for term in _terms(part, variables)):
            factor, varying = term.as_independent(*variables, as_Add=False)
            by_term[varying][index] += factor
    for index in open_species:  # what crosses the boundary is a term like no other
        by_term[sympy.Dummy()][index] = sympy.S.One
    factors = np.array(list(by_term.values()), dtype=object).reshape(-1, count)
    units = natural_units(pde, pde.values(np.ones(count), (0.0,)))
    rows = evaluate_all(factors, pde.constants) / units
    is_usable = np.isfinite(rows).all(axis=1) & rows.any(axis=1)
    sizes = np.abs(rows[is_usable]).max(axis=1, keepdims=True)
    rows = rows[is_usable] / sizes
    scale = np.abs(rows).max(axis=0, initial=0)
    scale[scale == 0] = 1
    _, values, directions = np.linalg.svd(np.vstack([rows / scale, np.zeros((count, count))]), full_matrices=False)
    totals = directions[values < 1e-13] / scale
    if len(totals) and np.any((values >= 1e-13) & (values < 1 / STIFF)):
        # A fast reaction makes rows nearly alike. Iterative refinement wins back the digits that this costs.
        precise = evaluate_precisely(factors[is_usable], pde.constants)
        for _ in range(4):
            with many_digits():
                residuals = (precise @ decimals((totals / units).T)).astype(float) / sizes
            totals = totals - np.linalg.lstsq(rows / scale, residuals, rcond=1e-13 / values[0])[0].T / scale
    if not len(totals):
        return totals, []
    scaled = sympy.Matrix(np.where(np.abs(totals * scale) > 1e-14, totals * scale, 0))
    echelon, pivots = scaled.rref(iszerofunc=lambda x: abs(x) < 1e-13)
    weights = np.array(echelon, dtype=float)
    weights = np.where(np.abs(weights) > 1e-13, weights, 0) / (scale * units)
    return weights * (scale * units)[list(pivots), None], list(pivots)


def _terms(expression: sympy.Expr, variables: tuple[sympy.Symbol, ...]) -> list[sympy.Expr]:
    """Multiply an expression out, as far as that stays small, and return its summands."""
    if not expression.has(*variables):
        return [expression]
    if expression.is_Add:
        return [term for part in expression.args for term in _terms(part, variables)]
    if expression.is_Mul:
        factors = expression.args
    elif expression.is_Pow and expression.base.is_Add and expression.exp in (2, 3, 4):
        factors = [expression.base] * int(expression.exp)
    else:
        return [expression]
    products = [sympy.S.One]
    for factor in factors:
        terms = _terms(factor, variables)
        if len(products) * len(terms) > _MOST_TERMS:
            return [expression]
        products = [product * term for product in products for term in terms]
    return products


def densities_among(
    candidates: np.ndarray, kinetics: Kinetics, sizes: np.ndarray, or_harvested: bool = False
) -> np.ndarray:
    """Mark the candidates that stay non-negative, by quasi-positivity: f_i ≥ 0 wherever u_i = 0.

    That is tested on random states of these `sizes`. With `or_harvested`, a loss at a fixed rate is allowed.
    """
    pde = kinetics.pde
    count = kinetics.count
    candidates = candidates & ~_may_change_sign(pde)
    random = np.random.default_rng(0)
    magnitudes = np.where(sizes > 0, sizes, 1) * 10 ** random.uniform(-3, 1, (64, 1, count))
    signs = random.choice([-1, 1], magnitudes.shape)
    while True:
        states = magnitudes * np.where(candidates, 1, signs)
        elsewhere = pde.values(states[::-1], kinetics.point, kinetics.time)
        means = {symbol: evaluate(integrand, elsewhere) for symbol, integrand in pde.means.items()}
        means |= {symbol: elsewhere[symbol] for symbol in pde.uniform_auxiliaries}
        local = replace(kinetics, pde=replace(pde, means={}, auxiliaries=(), constants={**pde.constants, **means}))
        without_each = states * (1 - np.eye(count))
        rates, terms = (np.diagonal(each(without_each), axis1=1, axis2=2) for each in (local.rates, local.term_sizes))
        is_harvested = np.all(rates == rates[0], axis=0) & (sizes > 0) & or_harvested
        turns_negative = candidates & np.any(rates < -1e-12 * terms, axis=0) & ~is_harvested
        if not turns_negative.any():
            return candidates
        candidates = candidates & ~turns_negative


def _may_change_sign(pde: Equations) -> np.ndarray:
    """Mark the species without a maximum principle: those with a higher derivative, or with noise where they are 0."""
    marks = pde.has_higher_derivative.copy()
    for noise in pde.noises:
        marks[noise.equation] |= (
            noise.strength.xreplace({pde.species[noise.equation]: sympy.S.Zero}).is_zero is not True
        )
    return marks


def keeps_uniform_states(pde: Equations) -> bool:
    """Say whether a uniform state stays so away from the boundary, though coefficients depend on position."""
    if any(entry.has(*POSITION) for entry in (*pde.means.values(), *(p for a in pde.auxiliaries for p in a.parts))):
        return False
    random = np.random.default_rng(0)
    values = pde.values(random.uniform(0.1, 1, (32, len(pde.species))), random.uniform(-3, 3, (len(pde.place), 32)))
    for equation in range(len(pde.species)):
        sources = [term.uniform_source(pde) for term in pde.terms_of(equation)]
        if any(source is None for source in sources):
            return False
        rates = np.nan_to_num(evaluate_all(sources, values))
        if np.any(np.abs(rates.sum(axis=-1)) > 1e-10 * np.abs(rates).sum(axis=-1)):
            return False
    return True
