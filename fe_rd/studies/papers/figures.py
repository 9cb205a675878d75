"""Reading the papers' data files. Each is named after the catalogue entry that has its equations.

A file has `errata` and a table for each of its `figures`:

    title, assumed      text; `assumed` lists the settings that the paper leaves out
    case                overrides of the catalogue entry, as for --set. With a `time.end`, it is simulated
    quick, refine       further overrides for --quick and --refine; `is_refinable = false` if no grid is at stake
    like                a figure, as "3" or "PAPER 3", that gives whatever is not stated here, and the base of `case`
    panels              each with its own `case`, `quick`, `refine` and `label`, or `same_as` another figure's panel.
                        One that `is_control` is not in the paper. Its name is the figure's followed by its key
    pictures            `draw` names a drawing; there is one for each panel, or one for all the panels in `of`
    claims              what the paper `says`, and the `check` of the panels in `of`, by default all

The other keys of a picture or a claim are the arguments of its drawing or check.
"""

import dataclasses
import functools
import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...errors import InputError

_FOLDER = Path(__file__).parent / "data"
# The overrides that make up a paper's discretisation, which a refined run leaves out.
_GRID = ("domain.h", "domain.cells", "domain.degree", "time.scheme", "time.dt")
Overrides = Mapping[str, Any]


@dataclass(frozen=True)
class Panel:
    """One setting of the model, as overrides of the paper's catalogue entry.

    `run_name` names the folder of its run, which a panel that is `same_as` another shares. `refine` is None if the
    panel is never refined.
    """

    name: str
    run_name: str
    label: str
    case: Overrides
    quick: Overrides
    refine: Overrides | None
    assumed: Sequence[str]
    is_control: bool

    @property
    def is_simulated(self) -> bool:
        return "time.end" in self.case

    def overrides(self, *, quick: bool, refined: bool) -> dict[str, Any]:
        """Combine the overrides for one run.

        A refined run drops the paper's grid, so that its mesh is chosen from the unstable band and its steps adapt. If
        both --quick and --refine shrink the domain, the smaller one is taken.
        """
        case = dict(self.case)
        if refined:
            case = {key: value for key, value in case.items() if key not in _GRID} | dict(self.refine or {})
        has_smaller_domain = refined and self.refine and _extent(self.refine) < _extent(self.quick)
        return case | dict(self.quick) if quick and not has_smaller_domain else case


@dataclass(frozen=True)
class Task:
    """A call of a drawing or a check, by name, on some panels. For a check, `says` is the paper's claim."""

    function: str
    panels: tuple[str, ...]
    arguments: Mapping[str, Any]
    says: str = ""


@dataclass(frozen=True)
class Figure:
    """A figure of a paper: its panels by name, the pictures to draw and the claims to check."""

    paper: str
    name: str
    title: str
    panels: Mapping[str, Panel]
    pictures: Sequence[Task]
    claims: Sequence[Task]

    @property
    def assumed(self) -> list[str]:
        """The settings that the paper leaves out, each stated once."""
        return list(dict.fromkeys(text for panel in self.panels.values() for text in panel.assumed))

    @property
    def parts(self) -> list[str]:
        """The panels that can be asked for alone."""
        return list(filter(is_lettered, self.panels))

    def part(self, name: str) -> "Figure":
        """Return one panel as a figure of its own, with the pictures and claims that need no other."""
        pictures = [task for task in self.pictures if task.panels == (name,)]
        claims = [task for task in self.claims if task.panels == (name,)]
        return dataclasses.replace(self, name=name, panels={name: self.panels[name]}, pictures=pictures, claims=claims)


@dataclass(frozen=True)
class Paper:
    """A paper's data file: the errors found in it, and its figures by name."""

    name: str
    errata: Sequence[str]
    figures: Mapping[str, Figure]

    def select(self, name: str | None) -> list[Figure]:
        """List the figure or the panel of this name, or all figures if there is no name."""
        if name is None:
            return list(self.figures.values())
        known: dict[str, Figure] = {}
        for figure in self.figures.values():
            known |= {figure.name: figure} | {part: figure.part(part) for part in figure.parts}
        if name.lower() not in known:
            raise InputError(f'{self.name} has no figure "{name}". Choose from: {", ".join(known)}.')
        return [known[name.lower()]]


def is_lettered(panel: str) -> bool:
    """Tell whether the paper itself names the panel, as in 4b."""
    return re.fullmatch(r"\d+[a-z]", panel) is not None


def paper_names() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("*.toml"))


def read_paper(name: str) -> Paper:
    """Read the data file of this name."""
    if name not in paper_names():
        raise InputError(f'unknown paper "{name}". Choose from: {", ".join(paper_names())}.')
    tables = _tables(name)
    return Paper(name, tables["errata"], {key: _figure(name, key) for key in tables["figures"]})


@functools.cache
def _tables(paper: str) -> dict[str, Any]:
    return tomllib.loads((_FOLDER / f"{paper}.toml").read_text(encoding="utf-8"))


def _figure_table(paper: str, name: str) -> dict[str, Any]:
    """Return a figure's table with its `like` resolved. Panels are inherited only from a figure of another paper."""
    table = _tables(paper)["figures"][name]
    table = table | {"case": dict(_dotted(table.get("case", {})))}
    if "like" not in table:
        return table
    other_paper, _, other = table["like"].rpartition(" ")
    base = _figure_table(other_paper or paper, other)
    base = base if other_paper else {key: value for key, value in base.items() if key != "panels"}
    return base | table | {"case": base["case"] | table["case"]}


def _figure(paper: str, name: str) -> Figure:
    """Build a figure from its table. One that lists no panels has a single one, of its own name."""
    table = _figure_table(paper, name)
    panels = {name + key: _panel(paper, name + key, table, own) for key, own in table.get("panels", {"": {}}).items()}

    def task(entry: Mapping[str, Any], verb: str, default: Sequence[str]) -> Task:
        arguments = {key: value for key, value in entry.items() if key not in (verb, "of", "says")}
        of = [name + key for key in entry["of"]] if "of" in entry else default
        return Task(entry[verb], tuple(of), arguments, entry.get("says", ""))

    pictures = []
    for entry in table["pictures"]:
        pictures += [task(entry, "draw", [])] if "of" in entry else [task(entry, "draw", [panel]) for panel in panels]
    claims = [task(entry, "check", list(panels)) for entry in table["claims"]]
    return Figure(paper, name, table["title"], panels, pictures, claims)


def _panel(paper: str, name: str, figure: Mapping[str, Any], own: Mapping[str, Any]) -> Panel:
    """Build a panel from its figure's table and its own, which overrides that."""
    if original := own.get("same_as"):
        return dataclasses.replace(_figure(paper, original[:-1]).panels[original], name=name)
    case, quick, refine = (
        dict([*_dotted(figure.get(key, {})), *_dotted(own.get(key, {}))]) for key in ("case", "quick", "refine")
    )
    parameters = [f"{key} = {value}" for key, value in _dotted(own.get("case", {})) if key.isidentifier()]
    is_control = own.get("is_control", False)
    is_refinable = "time.end" in case and figure.get("is_refinable", True) and not is_control
    return Panel(
        name=name,
        run_name=name,
        label=own.get("label", ", ".join(parameters)),
        case=case,
        quick=quick,
        refine=refine if is_refinable else None,
        assumed=figure.get("assumed", []),
        is_control=is_control,
    )


def _dotted(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Flatten nested tables into the keys of --set, so that {"time": {"end": 1}} yields ("time.end", 1)."""
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _dotted(value, f"{prefix}{key}.")
        else:
            yield prefix + key, _listed_times(value) if prefix + key == "output.times" else value


def _listed_times(entries: Sequence[Any]) -> list[float]:
    """Expand a list whose entries are times, or tables with `from`, `to` and `every`."""
    times = []
    for entry in entries:
        if isinstance(entry, dict):
            count = round((entry["to"] - entry["from"]) / entry["every"])
            times += [round(entry["from"] + index * entry["every"], 9) for index in range(count + 1)]
        else:
            times.append(entry)
    return times


def _extent(overrides: Overrides) -> float:
    """Return the length of the domain that these overrides set, or infinity if they set none."""
    size = overrides.get("domain.size", float("inf"))
    return size[0] if isinstance(size, list) else size
