"""Names that mean something to C, XML, a spreadsheet, Matplotlib or a shell."""

import csv
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import fe_rd as rd
from fe_rd.api.domain_report import report_on_file

AWKWARD = "=a \"<b>&' $\\frac$ `touch ran`; %d"


@pytest.mark.parametrize("name", ["=1+1", "<b>", "$x$", "u;", "a b", "*/", "u\n", "u\u202e"])
def test_species_parameters_and_integrals_are_plain_names(name):
    line = rd.Domain.interval(1)
    for attempt in (
        lambda: rd.Model({name: "0"}),
        lambda: rd.Model({"u": "0"}, {name: 1}),
        lambda: rd.Simulation(rd.Model({"u": "0"}), line, end=1, integrals={name: "u"}),
    ):
        with pytest.raises(rd.InputError, match="not a name"):
            attempt()


def test_words_of_c_and_an_awkward_folder_go_through_a_run():
    equations = {"double": "laplace(double) - n*double", "_ρ": "div((1 + double)*grad(_ρ)) + scalars"}
    model, start = rd.Model(equations, {"n": 1, "scalars": 2}), dict.fromkeys(equations, 1)
    rd.simulate(model, rd.Domain.interval(1, cells=2), end=1, frames=1, initial=start, out=AWKWARD, progress=False)
    result = rd.load(AWKWARD)
    assert [result[name][-1].mean() for name in equations] == pytest.approx([np.exp(-1), 3], rel=2e-3)
    assert {node.get("Name") for node in ElementTree.parse(f"{AWKWARD}/solution.xdmf").iter("Attribute")} == {
        *equations
    }
    with Path(AWKWARD, "series.csv").open(encoding="utf-8-sig") as file:
        assert all(title.isidentifier() for title in next(csv.reader(file)))
    assert [path.name for path in Path().iterdir()] == [AWKWARD]


@pytest.mark.parametrize("name", [r"$\frac$ <b>", r"_\$x^$"])
def test_a_regions_name_is_drawn_as_it_is_written(name):
    Path("pond.inp").write_text(f"*NODE\n1,0,0\n2,1,0\n3,0,1\n*ELEMENT,TYPE=CPS3,ELSET={name}\n1,1,2,3\n")
    report = report_on_file({"file": "pond.inp"})
    report.save(Path("out"))
    assert list(report.summary["regions"]) == [name]
    assert Path("out/mesh.png").stat().st_size > 0
