import json

import numpy as np
import pytest
from dolfinx import mesh
from mpi4py import MPI

import fe_rd as rd
from fe_rd.cli.main import main
from fe_rd.store.sampling.interpolation import Interpolation
from tests.support import ROOT

DECAY = rd.Model({"u": "0.01*laplace(u)"})
pytestmark = pytest.mark.usefixtures("without_pictures")


@pytest.mark.examples
def test_a_resolved_pattern_holds_and_the_table_says_so(capsys):
    changes = ["--set=domain.size=[24, 24]", "--set=time.end=150", "--set=output.frames=1"]
    assert main(["run", "gierer-meinhardt", *changes, "--check", "--out", "out"]) == 0
    text = capsys.readouterr().out
    first, finer = rd.load("out"), rd.load("out/check")
    assert first.summary["check"]["holds"]
    assert "The check holds" in text
    assert finer.summary["nodes"] == (2 * first.summary["nodes"] ** 0.5 - 1) ** 2
    # The same start gives the same spots in the same places, which fresh noise would not.
    there = Interpolation(finer._reader, first.points)(0, len(finer.times) - 1)
    assert np.corrcoef(there, first[first.species[0]][-1])[0, 1] > 0.99


def test_a_pattern_that_is_frozen_on_the_grid_fails():
    model, domain = rd.Model.named("upadhyay-2010", F=0.035), rd.Domain.rectangle([6, 6], h=0.5, degree=1)
    result = rd.simulate(model, domain, end=100, check=True, frames=1)
    assert not result.summary["check"]["holds"]
    assert result.summary["check"]["species"]["P"]["std"]["difference"] > 0.02


def test_a_failure_on_the_finer_mesh_is_the_verdict_and_the_first_run_stays(capsys):
    """Wang's figure 4a exists on the coarse grid only."""
    changes = ["D12=-0.04", "r=0.00574", "domain.size=[60, 60]", "domain.h=2", "domain.degree=1", "time.end=150"]
    assert main(["run", "wang-2012", *(f"--set={each}" for each in changes), "--check", "--json"]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert (summary["status"], summary["check"]["holds"]) == ("finished", False)
    assert "failed at t = 4" in summary["check"]["error"]


@pytest.mark.parametrize(
    "domain",
    [
        lambda: rd.Domain.interval(3, h=0.5),
        lambda: rd.Domain.disc(1, h=0.3),
        lambda: rd.Domain.sphere(1, h=0.4),
        lambda: rd.Domain.box([1, 1, 1], h=0.5, degree=2),
        lambda: rd.Domain.read(ROOT / "meshes/saddle.vtu"),
        lambda: rd.Domain.read(ROOT / "meshes/annulus.geo"),
        lambda: rd.Domain(mesh.create_unit_square(MPI.COMM_WORLD, 5, 5)),
    ],
    ids=["interval", "disc", "sphere", "box", "mesh file", "geometry", "own mesh"],
)
def test_every_kind_of_domain_is_halved_once_and_gets_the_start(domain):
    start = {"u": lambda x: 2 + np.sin(2 * x[0] / np.ptp(x[0]))}
    first = rd.simulate(DECAY, domain(), end=0.1, dt=0.05, initial=start, check=True, frames=1)
    finer = rd.load(first.folder / "check")
    corners = {"interval": 2, "hexahedron": 8}.get(first._reader.cell_type, 4)
    cells = [len(each._reader.array("/mesh/cells")) for each in (first, finer)]
    assert cells[1] / cells[0] == pytest.approx(corners, rel=0.25)
    assert finer.summary["steps"] == 2 * first.summary["steps"]
    assert finer["u"][0] == pytest.approx(start["u"](finer.points.T), abs=0.01)
