"""The picture that a run draws of itself."""

import matplotlib
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

import fe_rd as rd
from fe_rd.plot.preview import _ticks


def picture(domain, start):
    result = rd.simulate(rd.Model({"γ": "0*γ"}), domain, initial={"γ": start}, end=1, frames=1, progress=False)
    return np.asarray(Image.open(result.folder / "pattern.png"), dtype=float)


@pytest.mark.parametrize("size", [[2, 2], [4, 1], [1, 3]])
def test_a_rectangle_is_to_scale_and_each_pixel_has_the_colour_of_its_value(size):
    pixels = picture(rd.Domain.rectangle(size, h=0.5), f"x/{size[0]} + 3*y/{size[1]}")
    is_coloured = np.ptp(pixels, axis=2) > 20
    rows, columns = np.flatnonzero(is_coloured.any(axis=1)), np.flatnonzero(is_coloured.any(axis=0))
    columns = columns[columns - columns[0] == np.arange(len(columns))]  # without the colour bar
    assert len(columns) / len(rows) == pytest.approx(size[0] / size[1], rel=0.01)
    values = np.linspace(0, 0.25, len(columns)) + np.linspace(0.75, 0, len(rows))[:, None]
    assert np.abs(pixels[np.ix_(rows, columns)] - 255 * matplotlib.colormaps["viridis"](values)[..., :3]).max() < 9


def test_a_line_peaks_where_the_field_does():
    pixels = picture(rd.Domain.interval(4, cells=8), "-abs(x - 1)")
    rows, columns = np.nonzero(np.ptp(pixels, axis=2) > 100)
    assert (columns[rows == rows.min()].mean() - columns.min()) / np.ptp(columns) == pytest.approx(0.25, abs=0.01)


@given(st.floats(-1e6, 1e6), st.floats(-9, 2), st.integers(-100, 100), st.floats(0.5, 12))
def test_each_tick_says_the_value_at_its_place(low, digits, power, most):
    low, span = low * 10.0**power, (abs(low) + 1) * 10 ** (digits + power)
    ticks = _ticks(low, low + span, most)
    assert ticks
    for share, label in ticks:
        assert float(label.replace("−", "-")) == pytest.approx(low + share * span, abs=1e-3 * span, rel=0)
