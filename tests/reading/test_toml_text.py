"""Case files as people type and paste them."""

from pathlib import Path

import pytest

import fe_rd as rd

CASE = """[equations]
ρ = “D₁·Δρ − γ·ρ²”  # it's “γ = 1”
[parameters]
γ\xa0=\xa0−2
D₁ = 'γ²'
[boundary.río]
ρ = { value = 1 }
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("end", ["\r\n", "\r"])
def test_a_case_from_a_word_processor_is_read(encoding, end):
    Path("case.toml").write_bytes(f"```toml\n{CASE}```".replace("\n", end).encode(encoding))
    case = rd.Case.read("case.toml")
    assert (case.model.equations, case.model.parameters) == ({"ρ": "D₁·Δρ − γ·ρ²"}, {"γ": -2, "D1": "γ²"})
    assert list(case._keywords["boundary"]) == ["río"]


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("a = 0,5", "decimal point"),
        ("a = .5", "digit on each side"),
        ("a = True", "lower case"),
        ("a = 2*b", "in quotes"),
        ("du/dt = 1", "species alone"),
        (r'a = "C:\data"', "backslash"),
        ("a = 1\na = 2", "only once"),
        ("My first model", "comment"),
    ],
)
def test_a_slip_in_toml_gets_its_own_advice(line, advice):
    Path("case.toml").write_text(f"[parameters]\n{line}\n")
    with pytest.raises(rd.InputError, match=f"(?s)line [23].*{advice}"):
        rd.Case.read("case.toml")
