"""The XML that tells ParaView where the frames are: one grid for each time, with every species on it.

DOLFINx's own writer repeats the mesh for each field, which doubles areas and keeps species from being combined.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path
from xml.parsers import expat

from ..errors import InputError
from .folder import HDF5

POINTS = "/mesh/points"
CELLS = "/mesh/cells"
WEIGHTS = "/mesh/weights"  # the lumped mass
_TOPOLOGY = {"interval": "Polyline"}


def frame_path(species: int, frame: int) -> str:
    """Return the dataset of a species' frame. Both go by number, so that no name has to be a valid path."""
    return f"/species/{species}/{frame}"


@dataclass(frozen=True)
class Grid:
    """The names and sizes that the XML states for every frame."""

    species: Sequence[str]
    nodes: int
    cell_type: str
    cells: int
    corners: int


def xdmf_text(grid: Grid, times: Sequence[float]) -> Iterator[str]:
    """Yield the XML for the frames at these times, in pieces."""
    topology = _TOPOLOGY.get(grid.cell_type, grid.cell_type.capitalize())
    mesh = (
        f'<Topology TopologyType="{topology}" NumberOfElements="{grid.cells}" NodesPerElement="{grid.corners}">'
        f"{_item(CELLS, f'{grid.cells} {grid.corners}', 'Int')}</Topology>\n"
        f'<Geometry GeometryType="XYZ">{_item(POINTS, f"{grid.nodes} 3")}</Geometry>\n'
    )
    yield '<?xml version="1.0" encoding="UTF-8"?>\n<Xdmf Version="3.0">\n<Domain>\n'
    yield '<Grid Name="solution" GridType="Collection" CollectionType="Temporal">\n'
    for frame, time in enumerate(times):
        yield f'<Grid Name="solution" GridType="Uniform">\n<Time Value="{time!r}"/>\n{mesh}'
        for index, name in enumerate(grid.species):
            values = _item(frame_path(index, frame), str(grid.nodes))
            yield f'<Attribute Name="{escape(name)}" AttributeType="Scalar" Center="Node">{values}</Attribute>\n'
        yield "</Grid>\n"
    yield "</Grid>\n</Domain>\n</Xdmf>\n"


def read_times(path: Path) -> list[float]:
    """Read the frames' times from the XML, which is the record of which frames are whole."""
    times = []

    def note(tag: str, attributes: dict[str, str]) -> None:
        if tag == "Time":
            times.append(float(attributes["Value"]))

    parser = expat.ParserCreate()  # a tree would take kilobytes for each frame
    parser.StartElementHandler = note
    try:
        with path.open("rb") as file:
            parser.ParseFile(file)
    except (OSError, expat.ExpatError, KeyError, ValueError) as error:
        raise InputError(f"{path} is damaged: {error}") from None
    return times


def _item(path: str, dimensions: str, kind: str = "Float") -> str:
    """Write the element that points to a dataset."""
    return (
        f'<DataItem Dimensions="{dimensions}" NumberType="{kind}" Precision="8" Format="HDF">{HDF5}:{path}</DataItem>'
    )
