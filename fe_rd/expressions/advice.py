"""Guessing what a user meant by a name that an expression may not use."""

from collections.abc import Collection, Mapping

from ..errors import closest
from .functions import OPERATORS
from .names import EQUILIBRIUM_SUFFIX

OUT_OF_SCOPE = (
    "{} is outside the equations that fe_rd solves: local ones of second order, with mean(…) for global coupling."
)
_NOT_LOCAL = {
    **dict.fromkeys(("delay", "delayed", "lag"), "a delay"),
    **dict.fromkeys(("conv", "convolve", "convolution"), "a convolution"),
    **dict.fromkeys(("int", "integral", "integrate"), "an integral with a kernel, such as a convolution,"),
    **dict.fromkeys(("biharmonic", "bilaplace", "bilaplacian"), "a fourth derivative"),
}


def advice_on(name: str, names: Mapping[str, str], calls: Collection[str], is_called: bool) -> str:
    """Say what to do about an unknown name, which `is_called` if a bracket follows it.

    `names` maps each name that the expression may use to its kind, and `calls` are the functions that it may use.
    """
    if is_called and name.lower() in _NOT_LOCAL:
        return f"Note that {OUT_OF_SCOPE.format(_NOT_LOCAL[name.lower()])}"
    if name in OPERATORS:
        return "It can stand in [equations] only."
    if name == "noise":
        return "It can stand in [initial] only."
    if names.get(name.removesuffix(EQUILIBRIUM_SUFFIX)) == "species":
        return "It can stand in [initial], boundary conditions and integrals only."
    if name[0] == "Δ" and name[1:] in names:
        return f"Define it, or for the Laplacian write laplace({name[1:]})."
    kinds = dict.fromkeys(calls, "function") if is_called else names
    match = closest(name, kinds)
    if factors := _factors(name, names, (*calls, "Δ") if is_called else ()):
        product = "*".join(factors)
        return f'Did you mean {product}, or "{match}"?' if match and len(factors) > 2 else f"Did you mean {product}?"
    if match:
        return f'Did you mean the {kinds[match]} "{match}"?'
    if is_called:
        return f"The functions are: {', '.join(sorted(calls))}."
    if name == "e":
        return "For a power of e, write exp(…)."
    if not names:
        return "Only numbers can stand here."
    return f"Define it in [parameters], or use one of: {', '.join(names)}."


def _factors(word: str, names: Mapping[str, str], endings: Collection[str]) -> list[str] | None:
    """Split a word into the fewest known names that it runs together. The last may be one of `endings`."""
    if len(word) >= 60:
        return None
    known = {*names, "π", *(f"Δ{name}" for name, kind in names.items() if kind == "species")}
    splits: dict[int, list[str]] = {len(word): []}  # the best split of the word's tail from each place
    for start in reversed(range(len(word))):
        if word[start:] in endings:
            splits[start] = [word[start:]]
        elif ways := [[word[start:end], *rest] for end, rest in splits.items() if word[start:end] in known]:
            splits[start] = min(ways, key=len)
    return splits.get(0)
