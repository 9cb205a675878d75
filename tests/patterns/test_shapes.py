"""Fields at one time."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

from tests.patterns.fields import body_centred, hexagons, mesh, wave

FLAT = {"square": 1, "degree 4": 1, "disc": 1, "lake": 11}  # with a wavelength that each resolves
FIELDS = {"stripes": wave, "spots": hexagons, "holes": lambda *arguments: -hexagons(*arguments)}


def measured(name, field):
    points, meter = mesh(name)
    return meter.pattern(field(points))


@pytest.mark.parametrize("kind", FIELDS)
@pytest.mark.parametrize("name", FLAT)
@settings(max_examples=5)
@given(angle=st.floats(0, np.pi), stretch=st.floats(1, 1.4), noise=st.sampled_from([0, 0.1, 0.3]))
def test_rotated_noisy_fields_keep_their_kind_and_wavelength(name, kind, angle, stretch, noise):
    points, meter = mesh(name)
    wavelength = stretch * FLAT[name]
    field = FIELDS[kind](points, angle, wavelength)
    pattern = meter.pattern(5 + field + noise * field.std() * np.random.default_rng(1).normal(size=len(field)))
    assert pattern["kind"] == kind
    assert pattern["wavelength"] == pytest.approx(wavelength, rel=0.03)


@pytest.mark.parametrize("scale", [1e-200, 1e-9, 1e12, 1e200])
def test_the_unit_of_a_species_does_not_matter(scale):
    assert measured("disc", lambda x: scale * hexagons(x)) == pytest.approx(measured("disc", hexagons))


@pytest.mark.parametrize(("sign", "kind"), [(1, "spots-stripes"), (-1, "holes-stripes")])
def test_half_a_domain_of_each_is_a_mixture(sign, kind):
    assert measured("square", lambda x: np.where(x[:, 0] < 5, sign * hexagons(x) / 1.7, wave(x)))["kind"] == kind


def test_a_spot_across_periodic_sides_counts_once():
    pattern = measured("periodic", lambda x: hexagons(x))
    assert (pattern["kind"], pattern["count"]) == ("spots", 24)
    assert pattern["wavelength"] == pytest.approx(1, rel=0.01)


def test_narrow_peaks_are_measured_by_their_distance_and_not_their_width():
    pattern = measured("square", lambda x: np.exp(6 * hexagons(x, 0.3, 2)))
    assert pattern["kind"] == "spots"
    assert pattern["wavelength"] == pytest.approx(2, rel=0.03)


@pytest.mark.parametrize("height", [0.3, 1, 2])
@pytest.mark.parametrize(("name", "count"), [("square", 11 * 9), ("degree 4", 11 * 9), ("box", 4**3)])
def test_square_and_cubic_lattices_have_their_spacing_and_their_corners(name, count, height):
    pattern = measured(name, lambda x: np.exp(height * np.cos(2 * np.pi * x).sum(axis=1)))
    assert (pattern["wavelength"], pattern["count"]) == (pytest.approx(1, rel=0.03), count)


def test_peaks_on_a_periodic_seam_do_not_lengthen_the_wave():
    assert measured("periodic", lambda x: np.exp(2 * hexagons(x)))["wavelength"] == pytest.approx(1, rel=0.01)


@pytest.mark.parametrize(
    ("name", "kind"), [("line", "stripes"), ("square", "stripes"), ("square", "spots"), ("disc", "holes")]
)
def test_a_pattern_on_a_slope_is_measured_without_it(name, kind):
    pattern = measured(name, lambda x: FIELDS[kind](x) + x[:, -1])
    assert (pattern["kind"], pattern["wavelength"]) == (kind, pytest.approx(1, rel=0.01))


@pytest.mark.parametrize("name", ["line", "square"])
def test_neither_a_steps_overtones_nor_noise_are_a_pattern_on_a_slope(name):
    noise = np.random.default_rng(0).normal(size=len(mesh(name)[0]))
    for field in (lambda x: 1.0 * (x[:, 0] > 4), lambda x: x[:, 0] + 0.5 * noise):
        assert (measured(name, field)["wavelength"] or np.inf) > 10


def test_rings_are_stripes():
    pattern = measured("disc", lambda x: special.j0(2 * np.pi * np.hypot(*x.T)) * (0.1 + np.hypot(*x.T)) ** 0.5)
    assert pattern["kind"] == "stripes"
    assert pattern["wavelength"] == pytest.approx(1, rel=0.03)


@pytest.mark.parametrize(
    ("field", "kind", "count"),
    [
        (wave, "stripes", None),
        (lambda x: np.exp(3 * wave(x)), "spots", 13),
        (lambda x: -np.exp(3 * wave(x)), "holes", 13),
    ],
)
def test_a_line_has_stripes_spots_and_holes(field, kind, count):
    pattern = measured("line", field)
    assert (pattern["kind"], pattern["count"]) == (kind, count)
    assert pattern["wavelength"] == pytest.approx(1, rel=0.01)


def test_spherical_harmonics_have_the_wavelength_of_their_degree():
    def harmonic(order):
        return lambda x: special.lpmv(order, 6, np.clip(x[:, 2], -1, 1)) * np.cos(order * np.arctan2(x[:, 1], x[:, 0]))

    # This combination has the icosahedron's 12 peaks.
    spots = measured("sphere", lambda x: harmonic(0)(x) + harmonic(5)(x) / 3960)
    bands = measured("sphere", lambda x: np.sin(9 * np.arccos(np.clip(x[:, 2], -1, 1))))
    assert (spots["kind"], spots["count"], bands["kind"]) == ("spots", 12, "stripes")
    assert spots["wavelength"] == pytest.approx(2 * np.pi / np.sqrt(6 * 7), rel=0.01)


@pytest.mark.parametrize("name", ["box", "ball"])
@pytest.mark.parametrize(
    ("field", "kind"),
    [(lambda x: wave(x, 0.4), "stripes"), (body_centred, "spots"), (lambda x: -body_centred(x), "holes")],
)
def test_solids_have_sheets_and_blobs(name, field, kind):
    pattern = measured(name, field)
    assert pattern["kind"] == kind
    assert pattern["wavelength"] == pytest.approx(1, rel=0.03)


@pytest.mark.parametrize("name", ["line", "square", "disc", "box"])
def test_noise_is_irregular_and_faint_noise_is_uniform(name):
    noise = np.random.default_rng(2).uniform(-1, 1, len(mesh(name)[0]))
    kinds = [measured(name, lambda x, size=size: 1 + size * noise)["kind"] for size in (0.5, 1e-4, 0)]
    assert kinds == ["irregular", "uniform", "uniform"]
