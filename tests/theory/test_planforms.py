"""The ranges of stability, against the eigenvalues of the amplitude equations of twelve waves."""

import numpy as np
import pytest

from fe_rd.theory.weakly_nonlinear.amplitude import Expansion
from fe_rd.theory.weakly_nonlinear.planforms import planforms

# Wave j is at 30j degrees, and wave j + 6 is its conjugate.
WAVES = {"stripes": [0], "squares": [0, 3], "hexagons": [0, 2, 4]}


def rates(e, mu, parts):
    A = parts[:6] + 1j * parts[6:]
    twelve = np.concatenate([A, A.conj()])
    damping = sum(
        c * np.roll(abs(A) ** 2, j) for j, c in enumerate([e.g, e.h_30, e.h_full, e.h_squares, e.h_full, e.h_30])
    )
    change = (mu * A + e.q * (np.roll(twelve, 2) * np.roll(twelve, -2))[:6] - damping * A) / e.tau
    return np.concatenate([change.real, change.imag])


def test_a_pattern_is_steady_and_is_stable_just_in_its_range():
    random, seen = np.random.default_rng(0), set()
    for _ in range(60):
        tau = random.choice([-2.0, 0.5])
        q, g, h, h_squares, h_30 = tau * random.uniform([-1, -0.3, -0.5, -0.5, -0.5], [1, 1.5, 2, 2, 2])
        e = Expansion(tau, q, g, np.nan, h, h_squares, h_30, np.ones(1), dict.fromkeys(range(0, 181, 30), 0.0))
        for name, planform in planforms(e).items():
            R = 10 ** random.uniform(-1, 1)
            state, mu = np.zeros(12), planform.mu(R)
            state[WAVES[name]] = R * np.sign(q / tau)
            assert rates(e, mu, state) == pytest.approx(0, abs=1e-10)
            jacobian = [(rates(e, mu, state + step) - rates(e, mu, state - step)) / 2e-6 for step in 1e-6 * np.eye(12)]
            is_stable = np.linalg.eigvals(jacobian).real.max() < 1e-6  # a shift is neutral
            assert is_stable == bool(planform.stable and planform.stable[0] < R < planform.stable[1])
            seen.add((name, is_stable))
    assert len(seen) == 6
