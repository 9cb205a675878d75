"""What solution.h5 says of its run, besides the mesh and the species."""

import dataclasses
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

_RECORD = "/record"


@dataclass(frozen=True)
class Record:
    """The facts that pictures, exports and the methods paragraph need.

    Attributes:
        parameters: The names of those that are stored as fields. A vector's entries are w_x, w_y and so on.
        timed: Those of them that have a field for each frame.
        regions: Each region's number, by its name.
        versions: Of the programs that began the run, by their names.
        start_date: The moment t = 0, if the run has a calendar.
        case: The text of case.toml as the run began, since users edit that file to repeat the run.
        origin: The shape or the file that the mesh came from, as a [domain] table, if the case has only the mesh.
        compartments: The meshes beside the whole domain's, each with its `name`, `species`, `cell_type` and `periodic`.
        is_moving: Whether each frame has points and weights of its own.
    """

    parameters: Sequence[str] = ()
    timed: Sequence[str] = ()
    regions: Mapping[str, int] = field(default_factory=dict)
    versions: Mapping[str, str] = field(default_factory=dict)
    start_date: str | None = None
    case: str | None = None
    origin: Mapping[str, Any] = field(default_factory=dict)
    compartments: Sequence[Mapping[str, Any]] = ()
    is_moving: bool = False

    def mesh_of(self, species: str) -> int:
        """Return the number of a species' mesh. That of the whole domain is 0."""
        return next((number for number, each in enumerate(self.compartments, 1) if species in each["species"]), 0)


def write_record(file: Any, record: Record) -> None:
    file[_RECORD] = json.dumps(dataclasses.asdict(record))


def read_record(file: Any) -> Record | None:
    """Read it from an open HDF5 file, if that has one."""
    if _RECORD not in file:
        return None
    stored = json.loads(file[_RECORD][()])
    return Record(**{each.name: stored[each.name] for each in dataclasses.fields(Record) if each.name in stored})


def numbered_regions(mesh: Mapping[str, Any], cells: int) -> tuple[dict[str, int], np.ndarray | None]:
    """Number the `regions` of a mesh, as its file does or else from 1. Return the numbers by name, and by cell.

    A cell in several regions belongs to the smallest, as it does for parameters. One in none gets -1.
    """
    regions = mesh["regions"]
    if not regions:
        return {}, None
    in_file = {name: number for number, name in mesh["aliases"].get("regions", {}).items()}
    own = {name: in_file.get(name, name) for name in regions}
    numbers = {name: int(number) for name, number in own.items() if number.isdecimal() and len(number) < 9}
    if len(set(numbers.values())) < len(numbers):
        numbers = {}
    others = [name for name in regions if name not in numbers]
    numbers |= {name: number for number, name in enumerate(others, start=max(numbers.values(), default=0) + 1)}
    by_cell = np.full(cells, -1, dtype=np.int32)
    for name in sorted(regions, key=lambda name: -len(regions[name])):
        by_cell[regions[name]] = numbers[name]
    return {name: numbers[name] for name in regions}, by_cell
