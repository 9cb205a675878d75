"""The benchmarks' table, and the peers that are written here."""

from pathlib import Path

import numpy as np
import pytest

import fe_rd as rd
from benchmarks.harness.table import END, Row, outside, update
from benchmarks.peers import spectral
from benchmarks.peers.models import WANG, YANG, Start
from benchmarks.peers.stencil import Stencil, grid

pytestmark = pytest.mark.usefixtures("without_pictures")


def test_a_case_replaces_only_its_own_rows():
    page, order = Path("page.md"), ["first", "first_too", "last"]
    page.write_text("Before\n")
    update(page, "last", [Row("c")], order)
    page.write_text(page.read_text() + "After\n")
    update(page, "first_too", [Row("b")], order)
    update(page, "first", [Row("old"), Row("older")], order)
    update(page, "first", [Row("a")], order)
    lines = page.read_text().splitlines()
    assert [line.split(" | ")[1] for line in lines if line.startswith("| `")] == ["a", "b", "c"]
    assert (lines[0], lines[-1]) == ("Before", "After")
    page.write_text(damaged := page.read_text().replace(END, ""))
    with pytest.raises(ValueError, match="closes its table"):
        update(page, "first", [], order)
    assert page.read_text() == damaged


@pytest.mark.parametrize(
    ("row", "passes", "verdict"),
    [
        (Row("", value=20, must=10, aim=30), True, "Must met"),
        (Row("", value=9, must=10), False, "Missed"),
        (Row("", value=0.5, aim=1), True, "Short of the aim"),
        (Row("", value=0.8, must=1.5, aim=0.9, is_cost=True), True, "Aim met"),
        (Row("", value=2, must=1.5, is_cost=True), False, "Missed"),
        (Row("", value=np.nan, must=1), False, "Missed"),
        (Row("", value=99, must=10, faults=outside("the error", np.nan, 0, 1)), False, "the error is nan"),
    ],
)
def test_a_wrong_answer_or_a_missed_must_fails(row, passes, verdict):
    assert row.passes == passes
    assert verdict in row.line("case")


@pytest.mark.parametrize(("model", "species"), [(YANG, "uv"), (WANG, "NP")], ids=["yang", "wang"])
def test_the_stencil_is_fe_rd_at_degree_one(model, species):
    start = Start(model.equilibrium, 10, ([(0.05, 3, 1)], [(0.02, 1, 2)]))
    domain = rd.Domain.rectangle(10, cells=10, degree=1)
    result = rd.simulate(
        rd.Model.named(model.name), domain, end=1, initial=start.as_text(species), tolerance=1e-6, frames=1
    )
    i, j = np.rint(result.points.T).astype(int)
    theirs = Stencil(model, 10).solve(start(*grid(10, 11)), 1, 1 / 20003)  # an odd count, which ends inside a wavefront
    assert theirs[:, i, j] == pytest.approx(np.array([result[name][-1] for name in species]), abs=2e-6)


def test_the_spectral_peer_is_of_fourth_order():
    start = Start(WANG.equilibrium, 20, ([(0.05, 3, 1)], [(0.02, 1, 2)]))
    coarse, fine, finest = (spectral.solve(WANG, start, [20, 20], 12, 4, steps) for steps in (16, 32, 256))
    assert np.log2(abs(coarse - finest).max() / abs(fine - finest).max()) == pytest.approx(4, abs=0.3)
