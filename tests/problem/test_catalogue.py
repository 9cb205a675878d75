import re

import pytest

import fe_rd as rd
from fe_rd.problem import catalogue


@pytest.mark.parametrize("name", catalogue.names())
@pytest.mark.examples
def test_each_entry_is_cited_and_runs_to_a_pattern_without_warnings(name):
    assert re.search(r"\(\d{4}\)", catalogue.tables(name)["citation"])
    summary = rd.Case.read(name, {"output.frames": 1}).run(progress=False).summary
    first = next(iter(summary["species"].values()))
    assert first["std"] > 0.05 * abs(first["mean"])
    assert summary["warnings"] == []
