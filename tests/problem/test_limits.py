"""What is too large is refused before it is made, and what is just within the limits works."""

import json
from pathlib import Path

import pytest

import fe_rd as rd
from fe_rd.meshing.capacity import _job_limits, check_run_fits
from tests.support import advanced, fields, script

HEAT = {"u": "laplace(u)"}


def chain(pde, length):
    return {"p0": "u"} | {f"p{i + 1}": pde.format(f"p{i}") for i in range(length)}


def nested(pde, depth):
    return "u" if depth == 0 else pde.format(nested(pde, depth - 1))


MODELS = [
    ({"u": "u" + " + u" * 10**6}, {}, "characters"),
    ({"u": nested("({})", 41)}, {}, "nested too deeply"),
    ({"u": "u" + "^u" * 4000}, {}, "nested too deeply"),
    ({"u": "u" + "^u" * 25}, {}, "20,000 parts"),
    ({"u": "*".join(f"(u + {i})" for i in range(101))}, {}, "101 factors"),
    ({"u": "9^9^9^9"}, {}, "not a finite"),
    ({"u": "(u + 1)^1e9"}, {}, "exponent may be"),
    ({"u": "u*a^a^a^a"}, {"a": 9}, "not a finite"),
    ({"u": "b"}, {"a": 9, "b": "a^a^a^a"}, "not a finite"),
    ({"u": "(p - x)^(p - x)^(p - x)^(p - x)"}, {"p": "x + 9"}, "not a finite"),
    ({"u": "((p^999)^999)^999"}, {"p": "9*x"}, "not a finite|exponent may be"),
    ({"u": "p^(1e9 + x - p)"}, {"p": "x + 9"}, "exponent may be"),
    ({"u": "p99"}, chain("sin({0}) + cos({0})", 99), "20,000 parts"),
    ({"u": "p99"}, chain("sin({0})", 99), "nested too deeply"),
    ({"u": "div([[1, (u + x + y + t)^900], [0, 1]]*grad(u))"}, {}, "symmetric"),
    ({f"u{i}": "0" for i in range(10**4)}, {}, "the most is 50"),
    (HEAT, {f"a{i}": 1 for i in range(10**5)}, "the most is 5,000"),
]
DOMAINS = [
    {"shape": "rectangle", "size": 1, "cells": 3000, "degree": 1},  # which only the cap rules out
    {"shape": "box", "size": 1, "h": 1e-300},
    {"shape": "disc", "radius": 1, "h": 1e-5},
    {"file": "pond.csv", "h": 1e-5},
    {"file": "pond.obj", "h": 1e-5},
    {"file": "pond.geo"},
]


def test_each_limit_is_told_within_a_cap_on_memory_and_time():
    Path("pond.csv").write_text("0,0\n1,0\n0,1\n")
    Path("pond.obj").write_text("v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n")
    Path("pond.geo").write_text('SetFactory("OpenCASCADE"); Disk(1) = {0, 0, 0, 1}; MeshSize{:} = 1e-6;')
    with Path("large.toml").open("wb") as file:
        file.truncate(10**10)
    Path("cases.json").write_text(json.dumps([MODELS, DOMAINS]))
    script(
        """
        import json, resource, pytest
        from fe_rd.api.domain_report import report_on_file

        resource.setrlimit(resource.RLIMIT_AS, (3 * 10**9,) * 2)
        resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
        models, domains = json.load(open("cases.json"))
        for equations, parameters, message in models:
            with pytest.raises(rd.InputError, match=message):
                rd.Model(equations, parameters)
        for table in domains:
            with pytest.raises(rd.InputError, match="nodes, too many for 3 GB"):
                report_on_file(table)
        with pytest.raises(rd.InputError, match="2 MB at most"):
            rd.Case.read("large.toml")
        """
    )


def test_species_count_towards_memory_and_towards_the_largest_index():
    check_run_fits(1e6, 2, 2, memory=1e9)
    with pytest.raises(rd.InputError, match="too many for 1 GB"):
        check_run_fits(1e6, 2, 20, memory=1e9)
    with pytest.raises(rd.InputError, match="unknowns"):
        check_run_fits(1.1e9, 2, 2, memory=1e15)


def test_a_queues_limit_on_memory_is_found_above_the_job():
    Path("groups/job/step").mkdir(parents=True)
    Path("groups/job/memory.max").write_text("4000\n")
    Path("groups/job/step/memory.max").write_text("max\n")
    Path("mine").write_text("0::/job/step\n")
    assert _job_limits(Path("groups"), Path("mine")) == [4000]


@pytest.mark.parametrize("keys", [{"size": 1e200}, {"size": 1e-200}, {"size": 1, "origin": 1e14}])
def test_lengths_that_rounding_would_spoil_are_refused(keys):
    with pytest.raises(rd.InputError, match=r"other units|lost in rounding"):
        rd.Domain.rectangle(**keys)


def test_deep_nesting_within_the_limit_compiles_and_is_right():
    # Written out naively, the C of each level would hold the one below twice.
    model = rd.Model({"u": f"where(u > 0, -{nested('mod({}, 7)', 30)}, 0)"})
    simulation = advanced(model, rd.Domain.interval(1, cells=2), 1, initial={"u": 1}, tolerance=1e-7)
    assert fields(simulation) == pytest.approx(0.367879, rel=1e-4)
