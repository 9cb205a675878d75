"""A problem is ill-posed when its diffusion matrix has an eigenvalue with a negative real part."""

import numpy as np

from ...errors import InputError
from ...problem.equations import Equations

_TIME_SAMPLES = 4001


def are_ill_posed(matrices: np.ndarray) -> np.ndarray:
    finite = np.isfinite(matrices).all(axis=(-2, -1))
    eigenvalues = np.linalg.eigvals(np.where(finite[..., None, None], matrices, 0))
    return ~finite | (eigenvalues.real.min(axis=-1) < -1e-13 * np.abs(eigenvalues).max(axis=-1))


def check_well_posed(pde: Equations, end: float) -> None:
    """Of diffusion that is the same everywhere. Any other is judged at the nodes, or at an equilibrium."""
    if pde.edge_terms:
        return
    times = np.linspace(0, end, _TIME_SAMPLES if pde.diffusion_varies else 1)
    if (is_bad := are_ill_posed(pde.diffusion_at(times))).any():
        raise InputError(diagnosis(pde, times[is_bad.argmax()]) + _remedy(pde, times))


def diagnosis(pde: Equations, time: float) -> str:
    subject = f"At t = {time:.6g} the diffusion matrix" if pde.diffusion_varies else "The diffusion matrix"
    return described(subject, pde.diffusion_at(time))


def described(subject: str, matrix: np.ndarray) -> str:
    rows = ", ".join("[" + ", ".join(f"{entry + 0.0:.6g}" for entry in row) + "]" for row in matrix)
    if not np.isfinite(matrix).all():
        return f"{subject} [{rows}] is not finite. Look for a division by zero in its coefficients."
    worst = min(np.linalg.eigvals(matrix), key=lambda eigenvalue: eigenvalue.real)
    return (
        f"{subject} [{rows}] has the eigenvalue {worst if worst.imag else worst.real:.3g}, "
        "so the problem is ill-posed: short waves grow without bound."
    )


def _remedy(pde: Equations, times: np.ndarray) -> str:
    """How far one parameter, of cross-diffusion if possible, has to move towards 0."""
    entries = [(i == j, entry) for i, row in enumerate(pde.diffusion) for j, entry in enumerate(row)]
    for _, entry in sorted(entries, key=lambda item: item[0]):
        for symbol in sorted(entry.free_symbols & pde.constants.keys(), key=str):

            def is_bad(value: float, name: str = symbol.name) -> bool:
                changed = pde.with_constants({name: value})
                return bool(are_ill_posed(changed.diffusion_at(times)).any())

            good, bad = 0.0, pde.constants[symbol]
            if is_bad(good):
                continue
            for _ in range(24):
                middle = (good + bad) / 2
                good, bad = (good, middle) if is_bad(middle) else (middle, bad)
            side = "below" if bad > 0 else "above"
            return f" With the other parameters as they are, {symbol} must be {side} {good:.4g}."
    return " Check the signs of the self-diffusion terms, and make the cross-diffusion weaker."
