"""The first Lyapunov coefficient (Kuznetsov 2004), which is negative at a supercritical Hopf point. Its sign is that of

    Re p̄·[C(q, q, q̄) - 2 B(q, J⁻¹ B(q, q̄)) + B(q̄, (2iω - J)⁻¹ B(q, q))]

where J q = iω q, p is the adjoint vector with p̄·q = 1, and B and C are the reactions' second and third derivatives.
"""

import numpy as np

from ..linear.uniform import UniformStates

_STEP = 1e-3  # of the finite differences, as a share of the species' sizes


def is_supercritical(states: UniformStates, state: np.ndarray) -> bool | None:
    """Say whether a Hopf point is supercritical. None if the coefficient cannot be told from zero."""

    def jacobian(offset: np.ndarray) -> np.ndarray:
        return states.restricted(states.kinetics.jacobians(state + states.free @ offset))

    J = jacobian(np.zeros(states.free.shape[1]))
    eigenvalues, vectors = np.linalg.eig(J)
    index = np.argmin(np.where(eigenvalues.imag > 0, np.abs(eigenvalues.real), np.inf))
    omega = eigenvalues[index].imag
    sizes = np.where(state != 0, np.abs(state), np.abs(state).max() or 1)
    q = vectors[:, index] / np.max(np.abs(states.free @ vectors[:, index]) / sizes)
    adjoint = np.linalg.inv(vectors)[index]
    adjoint = adjoint / (adjoint @ q)

    # The matrices B(q, ·) and C(q, q̄, ·) are differences of the exact Jacobian, along the two parts of q.
    pairs = [(jacobian(_STEP * part), jacobian(-_STEP * part)) for part in (q.real, q.imag)]
    along_real, along_imaginary = ((ahead - behind) / (2 * _STEP) for ahead, behind in pairs)
    B = along_real + 1j * along_imaginary
    C = sum(ahead - 2 * J + behind for ahead, behind in pairs) / _STEP**2
    mean_shift = np.linalg.lstsq(J, B @ q.conj())[0]
    second_harmonic = np.linalg.solve(2j * omega * np.eye(len(J)) - J, B @ q)
    terms = np.array([adjoint @ C @ q, -2 * adjoint @ B @ mean_shift, adjoint @ B.conj() @ second_harmonic])
    coefficient = terms.real.sum()
    return bool(coefficient < 0) if abs(coefficient) > 1e-5 * np.abs(terms).sum() + 1e-8 * omega else None
