from pathlib import Path

import pytest

import fe_rd as rd


def read(text, **overrides):
    Path("case.toml").write_text(text, encoding="utf-8")
    return rd.Case.read("case.toml", overrides)


def test_tables_override_a_catalogue_entry_key_by_key():
    case = read('model = "gray-scott"\n[parameters]\nF = 0.04\n[domain]\ncells = 8')
    assert (case.model.parameters["F"], case.model.parameters["k"]) == (0.04, 0.062)
    assert "size=[0.9, 0.9]" in repr(case.domain)
    assert "h=" not in repr(case.domain)


def test_another_shape_drops_the_keys_of_the_old_one():
    case = read('model = "wang-2012"', **{"domain.shape": "disc", "domain.radius": 30, "r": 0.01})
    assert repr(case.domain).startswith("Domain.disc(radius=30.0")
    assert case.model.parameters["r"] == 0.01


def test_a_new_parameter_is_welcome_if_it_is_used():
    assert read('model = "fisher"\n[parameters]\nr = "2*r0"\nr0 = 1').model.parameters["r0"] == 1


def test_a_byte_order_mark_and_windows_line_ends_change_nothing():
    Path("case.toml").write_bytes('\ufeff[equations]\r\nu = "-u"\r\n'.encode())
    assert rd.Case.read("case.toml").model.equations == {"u": "-u"}


def test_equations_alone_are_a_case_but_not_a_run():
    case = read('[equations]\nu = "-u"')
    with pytest.raises(rd.InputError, match=r"case.toml, \[domain\]: missing"):
        case.run()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[paramters]\na = 1", 'Did you mean "parameters"'),
        ("[parameters]\nDD = 1", r'\[parameters\]: unknown parameter "DD". Did you mean "D"'),
        (
            "[time]\ntolerence = 1e-3",
            r'case.toml, \[time\]: unknown key "tolerence". Did you mean "tolerance"',
        ),
        ("[time]\nframes = 3", r"belongs in \[output\]"),
        ("[time]\nseed = 3", "belongs at the top"),
        ("[time]\nend = -1", r"\[time\] end: must be above 0"),
        ("[time]\nend = inf", "finite"),
        ("time = 3", "expected a table"),
        ("[time\nend = 1", r"line 2"),
        ("format = 99", "Upgrade"),
        ("seed = 1.5", "whole number"),
        ('[domain]\nshape = "disk"', 'Did you mean "disc"'),
        ('[domain]\nshape = "disc"', 'needs its "radius"'),
        ("[domain]\nsize = [1, 2]", "one value for each of x, not 2"),
        ("[domain]\nh = 1\ncells = 3", "not both"),
        ("[domain]\ndegree = 5", "up to degree 4"),
        ('[domain]\ncell_type = "triangle"', "unknown cell type"),
        ('[domain]\nperiodic = ["y"]', "unknown axis"),
        ("[boundary.left]\nu = { valeu = 1 }", 'Did you mean "value"'),
        ("[initial]\nU = 1", 'unknown species "U". Did you mean "u"'),
        ('[solver]\nlinear = "gmers"', 'Did you mean "gmres"'),
        ("[output]\nframes = 3\nevery = 1", "not both"),
        ("[output]\ntimes = [1, 500]", "not between 0 and the end"),
        ("[output]\nevery = 1e-12", "too many"),
    ],
)
def test_a_bad_case_is_refused_with_its_place(text, message):
    with pytest.raises(rd.InputError, match=message):
        read(f'model = "fisher"\n{text}')


@pytest.mark.parametrize(
    ("key", "message"), [("rr", 'Did you mean "r"'), ("end", 'Did you mean "time.end"'), ("time.ned", "end")]
)
def test_a_slip_in_an_override_is_refused(key, message):
    with pytest.raises(rd.InputError, match=message):
        rd.Case.read("fisher", {key: 1})


def test_an_updated_setting_replaces_the_old_one_and_its_alternatives_but_none_changes_nothing():
    case = read('model = "fisher"\n[time]\nend = 3\n[output]\nframes = 2')
    updated = case._updated({"every": 1, "end": None}, parameters={"r": 5})
    assert (updated._keywords["end"], updated._keywords["every"], updated.model.parameters["r"]) == (3, 1, 5)
    assert "frames" not in updated._keywords
    assert (case._keywords["frames"], updated.domain) == (2, case.domain)
