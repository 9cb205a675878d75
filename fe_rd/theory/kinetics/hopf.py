"""The first Lyapunov coefficient (Kuznetsov 2004), which is negative at a supercritical Hopf point. Its sign is that of

    Re p̄·[C(q, q, q̄) - 2 B(q, J⁻¹ B(q, q̄)) + B(q̄, (2iω - J)⁻¹ B(q, q))]

where J q = iω q, p is the adjoint vector with p̄·q = 1, and B and C are the reactions' second and third derivatives.
"""

import numpy as np

from ...expressions.precise import decimals
from ..linear.uniform import UniformStates
from ..separation import separated, solved

_STEP = 1e-3  # of the finite differences, as a share of the species' sizes


def is_supercritical(states: UniformStates, state: np.ndarray) -> bool | None:
    """Say whether a Hopf point is supercritical. None if the coefficient cannot be told from zero."""
    jacobian = states.free_jacobian(state)
    eigenvalues = jacobian.eigenvalues()
    value = eigenvalues[np.argmin(np.where(eigenvalues.imag > 0, np.abs(np.cos(np.angle(eigenvalues))), np.inf))]
    omega = value.imag
    # Near its eigenvalue, the resolvent is a multiple of the projection q p̄ᵀ.
    resolvent = solved(jacobian.rows - value * (1 + 1e-10) * jacobian.mixing, jacobian.mixing)
    largest = np.abs(np.diag(resolvent)).argmax()
    sizes = np.where(state != 0, np.abs(state), states.kinetics.units)
    q = resolvent[:, largest] / np.max(np.abs(states.free @ resolvent[:, largest]) / sizes)

    # The matrices B(q, ·) and C(q, q̄, ·) are differences of the exact Jacobian, along the two parts of q.
    offsets = _STEP * np.array([0 * q.real, q.real, -q.real, q.imag, -q.imag]) @ states.free.T
    precise = states.restricted(states.kinetics.precisely(states.kinetics.pde.jacobian, state + offsets))
    J, *beside, T = (each[0] for each in separated(*precise[:, None], decimals(np.eye(len(q))[None])))
    B = (beside[0] - beside[1] + 1j * (beside[2] - beside[3])) / (2 * _STEP)
    C = (sum(beside) - 4 * J) / _STEP**2
    adjoint = solved(J - value * (1 + 1e-10) * T, np.eye(len(q)))[largest]
    adjoint = adjoint / (adjoint @ T @ q)
    mean_shift = solved(J - 1e-12 * omega * T, B) @ q.conj()
    second_harmonic = solved(2j * omega * T - J, B) @ q
    terms = np.array([adjoint @ C @ q, -2 * adjoint @ B @ mean_shift, adjoint @ B.conj() @ second_harmonic])
    coefficient = terms.real.sum()
    return bool(coefficient < 0) if abs(coefficient) > 1e-5 * np.abs(terms).sum() + 1e-8 * omega else None
