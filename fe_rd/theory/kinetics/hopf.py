"""Whether a Hopf point is supercritical, from the sign of the first Lyapunov coefficient:

    Re p̄·[C(q, q, q̄) - 2 B(q, J⁻¹ B(q, q̄)) + B(q̄, (2iω - J)⁻¹ B(q, q))]

where J q = iω q, p is the adjoint vector with p̄·q = 1, and B and C are the second and third derivatives.
"""

import numpy as np

from ..linear.uniform import UniformStates


def is_supercritical(states: UniformStates, state: np.ndarray) -> bool | None:
    """None if the coefficient cannot be told from zero, as for linear kinetics."""

    def jacobian(offset: np.ndarray) -> np.ndarray:
        return states.restricted(states.kinetics.jacobians(state + states.free @ offset))

    J = jacobian(np.zeros(states.free.shape[1]))
    eigenvalues, vectors = np.linalg.eig(J)
    index = np.argmin(np.where(eigenvalues.imag > 0, np.abs(eigenvalues.real), np.inf))
    omega, adjoint, q = eigenvalues[index].imag, np.linalg.inv(vectors)[index], vectors[:, index]
    sizes = np.where(state != 0, np.abs(state), np.abs(state).max() or 1)
    q = q / np.max(np.abs(states.free @ q) / sizes)
    adjoint = adjoint / (adjoint @ q)

    # B and C come from differences of the exact Jacobian, along the real and imaginary parts of q.
    step, a, b = 1e-3, q.real, q.imag
    along_a, along_b = ((jacobian(step * d) - jacobian(-step * d)) / (2 * step) for d in (a, b))
    B = along_a + 1j * along_b
    C = sum(jacobian(step * d) - 2 * J + jacobian(-step * d) for d in (a, b)) / step**2
    steady = np.linalg.lstsq(J, B @ q.conj())[0]
    doubled = np.linalg.solve(2j * omega * np.eye(len(J)) - J, B @ q)
    terms = np.array([adjoint @ C @ q, -2 * adjoint @ B @ steady, adjoint @ B.conj() @ doubled])
    coefficient = terms.real.sum()
    return bool(coefficient < 0) if abs(coefficient) > 1e-5 * np.abs(terms).sum() + 1e-8 * omega else None
