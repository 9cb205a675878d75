"""Fields with a past."""

import functools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from fe_rd.patterns.history import PatternHistory
from tests.patterns.fields import hexagons, measured_in_time, wave

# Uneven, as adaptive steps are.
TIMES = np.cumsum(np.random.default_rng(3).uniform(0.3, 1.7, 300)) / 3


def summary(field, name="line", times=TIMES):
    pattern = measured_in_time(name, field, times)
    return pattern["kind"], pattern["period"], pattern["changing"]


@functools.cache
def roessler(c):
    def rates(t, y):
        return -y[1] - y[2], y[0] + 0.2 * y[1], 0.2 + y[2] * (y[0] - c)

    return solve_ivp(rates, (0, 500), [1, 0, 0], "DOP853", events=lambda t, y: y[1], dense_output=True, rtol=1e-7)


@settings(max_examples=15)
@given(period=st.floats(5, 35), phase=st.floats(0, 7), overtone=st.floats(0, 0.8))
def test_the_period_is_the_fundamental_one(period, phase, overtone):
    def field(x, t):
        return 3 + np.sin(2 * np.pi * t / period + phase) + overtone * np.sin(4 * np.pi * t / period)

    assert summary(field) == ("oscillation", pytest.approx(period, rel=0.002), True)


@pytest.mark.parametrize("species", range(3))
@pytest.mark.parametrize(("c", "turns"), [(2.5, 1), (3.2, 2), (3.5, 2), (4, 4), (5.25, 3)])
def test_a_cycle_of_unequal_turns_has_the_period_of_them_all(c, turns, species):
    orbit = roessler(c)
    period = orbit.t_events[0][-1] - orbit.t_events[0][-1 - 2 * turns]
    found = summary(lambda x, t: orbit.sol(t)[species], times=np.arange(350, 500, 0.07))
    assert found == ("oscillation", pytest.approx(period, rel=0.002), True)


def test_a_travelling_wave_has_a_wavelength_and_a_period():
    pattern = measured_in_time("square", lambda x, t: wave(x - [t / 7, 0], wavelength=2), TIMES)
    assert pattern["kind"] == "waves"
    assert (pattern["wavelength"], pattern["period"]) == pytest.approx((2, 14), rel=0.02)


def test_a_standing_wave_is_one_also_as_it_passes_through_zero():
    assert summary(lambda x, t: 2 + wave(x) * np.sin(t - TIMES[-1])) == ("waves", pytest.approx(2 * np.pi, 0.002), True)


def test_breathing_spots_stay_spots():
    found = summary(lambda x, t: hexagons(x) * (1 + 0.2 * np.sin(t)), "square")
    assert found == ("spots", pytest.approx(2 * np.pi, rel=0.002), True)


def test_a_front_is_a_wave_without_a_period():
    assert summary(lambda x, t: 1 / (1 + np.exp(4 * x[:, 0] - t / 3))) == ("waves", None, True)


@pytest.mark.parametrize(
    ("field", "expected"),
    [
        (lambda x, t: 1 + wave(x) * (1 - np.exp(-t / 5)), ("stripes", None, False)),
        (lambda x, t: 1 + wave(x) * np.exp(t / 100), ("stripes", None, True)),
        (lambda x, t: 1 + wave(x - t / 300), ("stripes", None, True)),
        (lambda x, t: 1 + wave(x) * np.exp(-t / 5), ("uniform", None, False)),
        (lambda x, t: 1 + wave(x) * 1e-8 * np.exp(t / 20), ("uniform", None, True)),
        (lambda x, t: 1 + np.exp(-t / 5) * np.sin(t), ("uniform", None, False)),
        (lambda x, t: (2 + wave(x)) * np.exp(-t / 3), ("uniform", None, False)),
        (lambda x, t: 1 + t, ("uniform", None, True)),
    ],
    ids=["settled", "growing", "drifting", "faded", "about to grow", "damped", "extinct", "rising"],
)
def test_what_is_still_changing(field, expected):
    assert summary(field) == expected


def test_motion_that_never_repeats_is_irregular():
    rates, phases = np.random.default_rng(4).uniform(0.3, 2, (2, 30))

    def field(x, t):
        return np.cos(np.arange(1, 31) * np.pi / 12 * x) @ np.sin(rates * t + 9 * phases)

    assert summary(field) == ("irregular", None, True)


def test_a_hundred_times_the_steps_take_under_four_times_the_rows():
    history, rows = PatternHistory(), []
    for step in range(1, 100_001):
        history.add(float(step), np.zeros((1, 1)), 0, 0)
        if step in (1000, 100_000):
            rows.append(len(history.snapshot()["times"]))
    assert rows[1] < 4 * rows[0] < 4000
