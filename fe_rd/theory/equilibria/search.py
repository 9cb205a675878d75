"""Uniform equilibria, and the one that `u_eq` stands for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from .exact_roots import exact_roots
from .roots import Kinetics, newton, scattered_starts, starts_around

POSITIVE, NON_NEGATIVE, ANY_SIGN = (1,), (1, 0), (1, 0, -1)
_MOST_LISTED = 12
_MOST_ROUNDS = 6
MOST_EQUILIBRIA = 500


@dataclass(frozen=True, eq=False)
class Equilibria:
    isolated: np.ndarray
    # Samples of the equilibria that form a curve or surface, as where a total is conserved.
    family: np.ndarray
    # Whether algebra found them, so that none can be missing, or a numerical search.
    is_exact: bool = False


def find_equilibria(kinetics: Kinetics, signs: Sequence[int]) -> Equilibria:
    """The equilibria whose values have the given signs."""
    if (exact := exact_roots(kinetics)) is not None:
        return Equilibria(exact[np.isin(np.sign(exact), signs).all(axis=1)], exact[:0], is_exact=True)
    starts, roots, known = scattered_starts(kinetics.count, signs), np.empty((0, kinetics.count)), 0
    for _ in range(_MOST_ROUNDS):
        new = newton(kinetics, starts)
        roots = np.concatenate([roots, new[np.isin(np.sign(new), signs).all(axis=1)]])
        found = classified(kinetics, roots)
        if len(found.isolated) in (known, MOST_EQUILIBRIA):
            break
        known = len(found.isolated)
        starts = starts_around(found.isolated)
    return found


def classified(kinetics: Kinetics, roots: np.ndarray) -> Equilibria:
    """Roots without their repeats, sorted."""
    ranks = np.sum(np.linalg.svd(kinetics.relative(roots)[1], compute_uv=False) > 1e-6, axis=1)
    is_singular = ranks < np.count_nonzero(roots, axis=1)
    # A multiple root is singular too, but stands alone; it is found to fewer digits.
    singular = _distinct(roots[is_singular], 1e-3, most=40)
    signs = np.sign(singular)
    has_company = (signs[:, None] == signs[None]).all(axis=2).sum(axis=1) > 3
    isolated = np.concatenate([_distinct(roots[~is_singular], 1e-7), singular[~has_company]])
    return Equilibria(isolated[np.lexsort(isolated.T[::-1])], singular[has_company])


def _distinct(roots: np.ndarray, tolerance: float, most: int = MOST_EQUILIBRIA) -> np.ndarray:
    kept: list[np.ndarray] = []
    roots = roots[np.argsort(np.abs(roots).max(axis=1))]  # so that, of endless roots, the smallest are kept
    while len(roots) and len(kept) < most:
        same = np.all(np.abs(roots - roots[0]) <= tolerance * np.abs(roots[0]), axis=1)
        kept.append(np.median(roots[same], axis=0))
        roots = roots[~same]
    return np.reshape(kept, (len(kept), roots.shape[1]))


def choose_equilibrium(kinetics: Kinetics, near: Mapping[str, float]) -> np.ndarray:
    """The equilibrium nearest to `near` or, if that is empty, the only positive one. Nothing is guessed."""
    if near:
        return _nearest(kinetics, near)
    positive = find_equilibria(kinetics, POSITIVE)
    if len(positive.isolated) == 1 and not len(positive.family):
        return positive.isolated[0]
    if len(positive.family):
        cause = "the uniform equilibria form a family, as they do when a total is conserved"
    elif len(positive.isolated):
        cause = f"there are {len(positive.isolated)} positive uniform equilibria"
    else:
        cause = "there is no positive uniform equilibrium" + ("" if positive.is_exact else " that a search could find")
    found = positive if len(positive.isolated) else find_equilibria(kinetics, ANY_SIGN)
    names = kinetics.pde.names
    rows = [describe(names, state) for state in found.isolated[: 0 if len(positive.family) else _MOST_LISTED]]
    if not rows and not len(found.family):
        raise InputError(f"{cause}, nor any other. Give every species its start in [initial], without _eq.")
    listing = "".join(f"\n    {row}" for row in rows) + ("\n    …" if len(found.isolated) > _MOST_LISTED else "")
    raise InputError(
        f"{cause}.{f' These were found:{listing}' if rows else ''}\n"
        f"Pick one by giving {', '.join(names)} roughly in [equilibrium], or give every start in [initial] without _eq."
    )


def _nearest(kinetics: Kinetics, near: Mapping[str, float]) -> np.ndarray:
    names = kinetics.pde.names
    guess = np.array([near.get(name, 1.0) for name in names])
    is_given = np.array([name in near for name in names])
    if is_given.all() and kinetics.are_roots(guess):
        return guess
    found = find_equilibria(kinetics, ANY_SIGN)
    candidates = np.concatenate([newton(kinetics, guess[None]), found.isolated, found.family])
    if not len(candidates):
        raise InputError("no uniform equilibrium was found. Give every species its start in [initial], without _eq.")
    distances = np.linalg.norm((candidates - guess)[:, is_given], axis=1)
    nearest = _distinct(candidates[distances <= distances.min() * (1 + 1e-9) + 1e-12], 1e-6)
    if len(nearest) > 1:
        rows = "".join(f"\n    {describe(names, state)}" for state in nearest[:_MOST_LISTED])
        raise InputError(f"[equilibrium] is equally near to these:{rows}\nGive values that tell them apart.")
    return nearest[0]


def describe(names: Sequence[str], state: np.ndarray, digits: int = 10) -> str:
    return ", ".join(f"{name} = {value:.{digits}g}" for name, value in zip(names, state, strict=True))
