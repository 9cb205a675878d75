"""The search for uniform equilibria, and the choice of the one that `u_eq` stands for.

What is found is remembered for each `Kinetics` object, so the parts of a run that share one share the search.
"""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from .exact_roots import exact_roots
from .roots import Kinetics, are_singular, newton, scattered_starts, starts_around

# The signs that the species of an equilibrium may have.
Signs = tuple[int, ...]
POSITIVE = (1,)
NON_NEGATIVE = (1, 0)
ANY_SIGN = (1, 0, -1)
MOST_EQUILIBRIA = 500
_MOST_LISTED = 12
_MOST_ROUNDS = 6
_FEW_SPECIES = 5
_QUICK_ENTRIES = 30_000  # of all the starts' Jacobians


@dataclass(frozen=True, eq=False)
class Equilibria:
    """The result of a search. Each equilibrium is a row."""

    isolated: np.ndarray
    # Samples of the equilibria that form a curve or surface, as where a total is conserved.
    family: np.ndarray
    # Whether algebra found them, so that none can be missing, or a numerical search.
    is_exact: bool = False


@functools.lru_cache(maxsize=32)
def find_equilibria(kinetics: Kinetics, signs: Signs) -> Equilibria:
    """Find the equilibria whose values have the given signs. The arrays are shared, and must not be changed.

    Where algebra cannot, Newton's method starts again around the known roots until a round finds no more.
    """
    exact = exact_roots(kinetics)
    if exact is not None:
        return Equilibria(_with_signs(exact, signs), exact[:0], is_exact=True)
    starts = scattered_starts(kinetics, signs)
    roots = np.empty((0, kinetics.count))
    known = 0
    for _ in range(_MOST_ROUNDS):
        roots = np.concatenate([roots, _with_signs(newton(kinetics, starts), signs)])
        found = _classified(kinetics, roots)
        if len(found.isolated) in (known, MOST_EQUILIBRIA):
            break
        known = len(found.isolated)
        starts = starts_around(found.isolated)
    return found


@functools.lru_cache(maxsize=32)
def some_equilibria(kinetics: Kinetics, signs: Signs = NON_NEGATIVE) -> np.ndarray:
    """Find isolated equilibria within about a second, for advice. With many species, most are missed."""
    if kinetics.count <= _FEW_SPECIES:
        return find_equilibria(kinetics, signs).isolated
    starts = scattered_starts(kinetics, signs)[: _QUICK_ENTRIES // kinetics.count**2]
    return _classified(kinetics, _with_signs(newton(kinetics, starts), signs)).isolated


def _with_signs(roots: np.ndarray, signs: Signs) -> np.ndarray:
    return roots[np.isin(np.sign(roots), signs).all(axis=1)]


def _classified(kinetics: Kinetics, roots: np.ndarray) -> Equilibria:
    """Drop the repeats among the roots, sort them, and tell the isolated ones from the samples of a family."""
    is_singular = are_singular(kinetics.scaled_system(roots)[1], roots, 1e-6)
    doubtful = is_singular & (np.count_nonzero(roots, axis=1) > 1)
    if doubtful.any():  # a fast reaction makes a root look singular
        is_singular[doubtful] = are_singular(kinetics.separated_system(roots[doubtful])[1], roots[doubtful], 1e-6)
    # A multiple root is singular too, but stands alone; it is found to fewer digits.
    singular = _distinct(roots[is_singular], 1e-3, most=40)
    signs = np.sign(singular)
    in_family = (signs[:, None] == signs[None]).all(axis=2).sum(axis=1) > 3
    isolated = np.concatenate([_distinct(roots[~is_singular], 1e-7), singular[~in_family]])
    return Equilibria(isolated[np.lexsort(isolated.T[::-1])], singular[in_family])


def _distinct(roots: np.ndarray, tolerance: float, most: int = MOST_EQUILIBRIA) -> np.ndarray:
    """Replace each cluster of roots that agree to the relative tolerance by its median."""
    kept: list[np.ndarray] = []
    roots = roots[np.argsort(np.abs(roots).max(axis=1))]  # so that, of endless roots, the smallest are kept
    while len(roots) and len(kept) < most:
        same = np.all(np.abs(roots - roots[0]) <= tolerance * np.abs(roots[0]), axis=1)
        kept.append(np.median(roots[same], axis=0))
        roots = roots[~same]
    return np.reshape(kept, (len(kept), roots.shape[1]))


def choose_equilibrium(kinetics: Kinetics, near: Mapping[str, float]) -> np.ndarray:
    """Return the equilibrium nearest to `near` or, if that is empty, the only positive one.

    Nothing is guessed: where the choice is not clear, an InputError lists the candidates.
    """
    if near:
        return _nearest(kinetics, near)
    positive = find_equilibria(kinetics, POSITIVE)
    if len(positive.isolated) == 1 and not len(positive.family):
        return positive.isolated[0].copy()
    if len(positive.family):
        cause = "the uniform equilibria form a family, as they do when a total is conserved"
    elif len(positive.isolated):
        cause = f"there are {len(positive.isolated)} positive uniform equilibria"
    else:
        cause = "there is no positive uniform equilibrium" + ("" if positive.is_exact else " that a search could find")
    found = positive if len(positive.isolated) else find_equilibria(kinetics, ANY_SIGN)
    names = kinetics.pde.names
    listing = ""
    if len(found.isolated) and not len(positive.family):
        more = "\n    …" if len(found.isolated) > _MOST_LISTED else ""
        listing = f" These were found:{_listed(names, found.isolated)}{more}"
    elif not len(found.family):
        raise InputError(f"{cause}, nor any other. Give every species its start in [initial], without _eq.")
    advice = f"Pick one by giving {', '.join(names)} roughly in [equilibrium]"
    raise InputError(f"{cause}.{listing}\n{advice}, or give every start in [initial] without _eq.")


def _nearest(kinetics: Kinetics, near: Mapping[str, float]) -> np.ndarray:
    """Return the equilibrium of any signs that is nearest in the species that `near` gives."""
    names = kinetics.pde.names
    guess = np.array([near.get(name, unit) for name, unit in zip(names, kinetics.units, strict=True)])
    is_given = np.array([name in near for name in names])
    if is_given.all() and kinetics.is_at_rest(guess):
        return guess
    found = find_equilibria(kinetics, ANY_SIGN)
    candidates = np.concatenate([newton(kinetics, guess[None]), found.isolated, found.family])
    if not len(candidates):
        raise InputError("no uniform equilibrium was found. Give every species its start in [initial], without _eq.")
    distances = np.linalg.norm((candidates - guess)[:, is_given], axis=1)
    nearest = _distinct(
        candidates[distances <= distances.min() * (1 + 1e-9) + 1e-12 * kinetics.units[is_given].min()], 1e-6
    )
    if len(nearest) > 1:
        rows = _listed(names, nearest)
        raise InputError(f"[equilibrium] is equally near to these:{rows}\nGive values that tell them apart.")
    return nearest[0]


def _listed(names: Sequence[str], states: np.ndarray) -> str:
    return "".join(f"\n    {describe(names, state)}" for state in states[:_MOST_LISTED])


def describe(names: Sequence[str], state: np.ndarray, digits: int = 10) -> str:
    """Write a state as in "u = 1, v = 0.9"."""
    return ", ".join(f"{name} = {value:.{digits}g}" for name, value in zip(names, state, strict=True))
