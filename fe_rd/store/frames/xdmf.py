"""The XML that tells ParaView where the frames are: one grid for each time, with all fields on it.

DOLFINx's own writer repeats the mesh for each field, which doubles areas and keeps species from being combined.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import NamedTuple
from xml.parsers import expat

from ...errors import InputError, printable
from ..folder import HDF5
from .record import Record

POINTS = "/mesh/points"
CELLS = "/mesh/cells"
WEIGHTS = "/mesh/weights"  # the lumped mass
REGIONS = "/mesh/regions"
_TOPOLOGY = {"interval": "Polyline", "point": "Polyvertex"}


class MeshPaths(NamedTuple):
    """The datasets of a mesh. `parents` has the whole domain's node for each of a compartment's."""

    points: str
    cells: str
    weights: str
    parents: str


def mesh_paths(number: int, frame: int | None = None) -> MeshPaths:
    """Return those of the whole domain, for 0, or of a compartment. A `frame` is for a shape that changes."""
    group = f"/compartments/{number}" if number else "/mesh"
    paths = MeshPaths(*(f"{group}/{name}" for name in MeshPaths._fields))
    moved = {name: f"/shapes/{number}/{name}/{frame}" for name in ("points", "weights")}
    return paths if frame is None else paths._replace(**moved)


def frame_path(species: int, frame: int) -> str:
    """Return the dataset of a species' frame. Both go by number, so that no name has to be a valid path."""
    return f"/species/{species}/{frame}"


def parameter_path(record: Record, name: str, frame: int) -> str:
    """Return the dataset of a parameter at a frame. One that is constant in time has the same for all."""
    path = f"/parameters/{record.parameters.index(name)}"
    return f"{path}/{frame}" if name in record.timed else path


def free_name(name: str, taken: Collection[str]) -> str:
    """Add underscores to one of fe_rd's names until it is none of the user's."""
    return free_name(f"{name}_", taken) if name in taken else name


class Sizes(NamedTuple):
    """Those of one mesh."""

    nodes: int
    cell_type: str
    cells: int
    corners: int


@dataclass(frozen=True)
class Grid:
    """The names and sizes that the XML states for every frame. The first mesh is the whole domain's."""

    species: Sequence[str]
    meshes: Sequence[Sizes]
    record: Record

    def paths(self, frame: int, mesh: int = 0) -> dict[str, str]:
        """Return the dataset of each species and parameter on a mesh, at a frame."""
        own = ((i, name) for i, name in enumerate(self.species) if self.record.mesh_of(name) == mesh)
        species = {name: frame_path(index, frame) for index, name in own}
        return species | {name: parameter_path(self.record, name, frame) for name in self.record.parameters if not mesh}

    def written(self, frame: int) -> dict[str, tuple[int, ...]]:
        """Return the datasets that each frame adds, with their shapes: species, parameters, and shapes that change."""
        record = self.record
        shapes: dict[str, tuple[int, ...]] = {}
        for index, name in enumerate(self.species):
            shapes[frame_path(index, frame)] = (self.meshes[record.mesh_of(name)].nodes,)
        shapes |= {parameter_path(record, name, frame): (self.meshes[0].nodes,) for name in record.timed}
        for number, mesh in enumerate(self.meshes if record.is_moving else ()):
            paths = mesh_paths(number, frame)
            shapes |= {paths.points: (mesh.nodes, 3), paths.weights: (mesh.nodes,)}
        return shapes


def xdmf_text(grid: Grid, times: Sequence[float]) -> Iterator[str]:
    """Yield the XML for the frames at these times, in pieces.

    Each compartment is a block with all its frames. Blocks within each frame would be renamed by ParaView at each time,
    so that Extract Block would lose them.
    """
    yield '<?xml version="1.0" encoding="UTF-8"?>\n<Xdmf Version="3.0">\n<Domain>\n'
    for name, number in grid.record.regions.items():
        yield f'<Information Name="region {number}" Value="{escape(printable(name))}"/>\n'
    compartments = [escape(printable(each["name"])) for each in grid.record.compartments]
    for number, name in enumerate(["domain", *compartments] if compartments else ["solution"]):
        if not grid.paths(0, number):
            continue
        yield f'<Grid Name="{name}" GridType="Collection" CollectionType="Temporal">\n'
        for frame, time in enumerate(times):
            yield f'<Grid Name="{name}" GridType="Uniform">\n<Time Value="{time!r}"/>\n'
            yield f"{_mesh(grid, number, frame)}</Grid>\n"
        yield "</Grid>\n"
    yield "</Domain>\n</Xdmf>\n"


def _mesh(grid: Grid, number: int, frame: int) -> str:
    """Write a mesh with its fields."""
    nodes, cell_type, cells, corners = grid.meshes[number]
    paths = mesh_paths(number, frame if grid.record.is_moving else None)
    topology = _TOPOLOGY.get(cell_type, cell_type.capitalize())
    fields = grid.paths(frame, number)
    text = (
        f'<Topology TopologyType="{topology}" NumberOfElements="{cells}" NodesPerElement="{corners}">'
        f"{_item(paths.cells, f'{cells} {corners}', 'Int')}</Topology>\n"
        f'<Geometry GeometryType="XYZ">{_item(paths.points, f"{nodes} 3")}</Geometry>\n'
    )
    text += "".join(_attribute(name, "Node", _item(path, str(nodes))) for name, path in fields.items())
    whole = grid.meshes[0]
    # The domain that is cut at an interface has the whole domain's cells, in their order.
    if grid.record.regions and (cell_type, cells) == (whole.cell_type, whole.cells):
        text += _attribute(free_name("region", fields), "Cell", _item(REGIONS, str(cells), "Int", 4))
    return text


def read_times(path: Path) -> list[float]:
    """Read the frames' times from the XML, which is the record of which frames are whole."""
    times = []
    blocks = 0

    def note(tag: str, attributes: dict[str, str]) -> None:
        nonlocal blocks
        blocks += attributes.get("CollectionType") == "Temporal"
        if tag == "Time" and blocks <= 1:  # the others repeat the first one's
            times.append(float(attributes["Value"]))

    parser = expat.ParserCreate()  # a tree would take kilobytes for each frame
    parser.StartElementHandler = note
    try:
        with path.open("rb") as file:
            parser.ParseFile(file)
    except (OSError, expat.ExpatError, KeyError, ValueError) as error:
        raise InputError(f"{path} is damaged: {error}") from None
    return times


def _attribute(name: str, centre: str, item: str) -> str:
    return f'<Attribute Name="{escape(name)}" AttributeType="Scalar" Center="{centre}">{item}</Attribute>\n'


def _item(path: str, dimensions: str, kind: str = "Float", size: int = 8) -> str:
    """Write the element that points to a dataset."""
    layout = f'Dimensions="{dimensions}" NumberType="{kind}" Precision="{size}"'
    return f'<DataItem {layout} Format="HDF">{HDF5}:{path}</DataItem>'
