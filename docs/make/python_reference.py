"""Write docs/reference/python.md from the docstrings.

python docs/make/python_reference.py
"""

import functools
import inspect
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import fe_rd as rd
from fe_rd.api.analysis.diagram import Diagram
from fe_rd.api.analysis.invasion.report import Invasion
from fe_rd.api.analysis.report import Report
from fe_rd.api.analysis.stability import Stability

PAGE = Path(__file__).parent.parent / "reference/python.md"
INTRODUCTION = """# Python

Only the names in this manual are public. `import fe_rd as rd` is assumed. This page is written from the docstrings,
which `help` shows too, by [`make/python_reference.py`](../make/python_reference.py)."""
# In the page's order. The reports of the analysis have no name in `rd`.
SUBJECTS = (
    *(rd.Model, rd.Domain, rd.simulate, rd.resume, rd.Simulation, rd.Case, rd.load, rd.Result),
    *(rd.stability, Report, Stability, Diagram, Invasion, rd.steady_state, rd.SteadyState, rd.branches, rd.Branches),
    *(rd.sweep, rd.Sweep, rd.fit, rd.Fit, rd.explore, rd.Explorer, rd.InputError, rd.SolverError),
)
Row = tuple[str, str]
FEWEST_REPEATS = 3
SECTIONS = re.compile(r"^(Args|Attributes|Returns|Raises):\n", re.MULTILINE)
HEADERS = {"Args": "Argument | Meaning", "Attributes": "Attribute | Meaning", "Raises": "Raises | When"}


def one_line(text: str) -> str:
    return " ".join(text.split())


def table(section: str, rows: list[Row]) -> str:
    lines = (f"| `{name}` | {one_line(text).replace('|', '&#124;')} |" for name, text in rows)
    return "\n".join([f"| {HEADERS[section]} |", "|---|---|", *lines])


def without_repeats(rows: list[Row], method: str, told: dict[str, set[Row]]) -> list[Row]:
    """Refer to an earlier method that describes several arguments in the same words. `told` has those of each."""
    own = {(name, one_line(text)) for name, text in rows}
    earlier = max(told, key=lambda each: len(told[each] & own), default="")
    shared = [name for name, text in rows if (name, one_line(text)) in told.get(earlier, ())]
    if len(shared) < FEWEST_REPEATS:
        told[method] = own
        return rows
    reference = f"As in [`{earlier}`](#{earlier.replace('.', '').lower()})."
    return [*(row for row in rows if row[0] not in shared), ("`, `".join(shared), reference)]


def described(subject: Any, attributes: tuple[Row, ...] = (), shortened: Callable[..., Any] = list) -> Iterator[str]:
    """Turn a docstring in Google's style into Markdown, with these further attributes."""
    text, *parts = SECTIONS.split(inspect.getdoc(subject) or "")
    yield text.strip()
    sections = dict(zip(parts[::2], parts[1::2], strict=True))
    sections.setdefault("Attributes", "")
    for section, body in sections.items():
        if section == "Returns":
            yield f"**Returns:** {one_line(body)}"
            continue
        cells = re.split(r"^    ([\w*]+): ", body, flags=re.MULTILINE)[1:]
        if rows := [*zip(cells[::2], cells[1::2], strict=True), *(attributes if section == "Attributes" else ())]:
            yield table(section, shortened(rows) if section == "Args" else rows)


def call(name: str, subject: Any) -> str:
    """Write the signature without its annotations, as an indented block."""
    parameters = (each for each in inspect.signature(subject).parameters.values() if each.name != "self")
    return f"    {name}{inspect.Signature([each.replace(annotation=each.empty) for each in parameters])}"


def own_members(subject: type) -> dict[str, Any]:
    """Collect the public members in their order, but for those of a base that has a section of its own."""
    others = {base for each in SUBJECTS if each in subject.__mro__[1:] for base in each.__mro__}
    bases = [each for each in subject.__mro__ if each not in others and each.__module__.startswith("fe_rd")]
    names = (name for base in reversed(bases) for name in vars(base) if not name.startswith("_"))
    return {name: inspect.getattr_static(subject, name) for name in names}


def section_on(subject: Any) -> Iterator[str]:
    name = subject.__name__
    yield f"## {name}"
    if not inspect.isclass(subject) or "\nArgs:" in inspect.getdoc(subject):
        yield call(f"rd.{name}", subject)
    members = own_members(subject) if inspect.isclass(subject) else {}
    properties = {key: each for key, each in members.items() if isinstance(each, property | functools.cached_property)}
    yield from described(subject, tuple((key, inspect.getdoc(each)) for key, each in properties.items()))
    if bases := [each.__name__ for each in getattr(subject, "__bases__", ()) if each in SUBJECTS]:
        yield f"It also has the members of [`{bases[0]}`](#{bases[0].lower()})."
    told: dict[str, set[Row]] = {}
    for key, member in members.items():
        if key not in properties and callable(method := getattr(subject, key)):
            owner = name.lower() if inspect.isfunction(member) else f"rd.{name}"
            yield from (f"### {name}.{key}", call(f"{owner}.{key}", method))
            yield from described(
                method, shortened=functools.partial(without_repeats, method=f"{name}.{key}", told=told)
            )


def page() -> str:
    return "\n\n".join([INTRODUCTION, *(part for each in SUBJECTS for part in section_on(each))]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
