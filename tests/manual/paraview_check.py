"""Open results in the real ParaView, and hold what it sees to the known geometry and the run's own series.csv.

    pvpython tests/manual/paraview_check.py
    pvpython tests/manual/paraview_check.py FOLDER MEASURE [PICTURE]

The first makes and checks small runs with regions, compartments and growth. The second checks a run on a fixed domain
without compartments, whose length, area or volume is MEASURE. A PICTURE of its last frame needs a screen or xvfb-run.
"""

import csv
import math
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from paraview import servermanager, simple
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonDataModel import vtkCompositeDataSet
from vtkmodules.vtkFiltersParallel import vtkIntegrateAttributes
from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter

ROOT = Path(__file__).resolve().parents[2]
READERS = {
    "XDMF Reader": lambda path: simple.XDMFReader(FileNames=[path]),
    "Xdmf3 Reader S": lambda path: simple.Xdmf3ReaderS(FileName=[path]),
    "Xdmf3 Reader T": lambda path: simple.Xdmf3ReaderT(FileName=[path]),
}


class Block(NamedTuple):
    """What ParaView must show of one compartment."""

    species: list[str]
    measure: Callable[[float], float]  # at a time
    right: Callable[[float], float] | None = None  # the greatest x at a time
    regions: tuple[float, ...] = ()  # their shares of the measure, from the least
    jumps: bool = False


DISC = 'shape = "disc", radius = 1, h = 0.1, mesh_tolerance = false'
CORE = 'regions = { core = { shape = "disc", radius = 0.5 } }\n'
MEMBRANE = """
equations = { c = "laplace(c)", m = "0.1*laplace(m) + c - m" }
compartments = { m = { boundary = "all" } }
boundary = { all = { c = { flux = "m - c" } } }
initial = { c = "2 + x", m = "1 + y/2" }
"""
NUCLEUS = """
equations = { c = "laplace(c)", n = "laplace(n) + c - n" }
compartments = { n = { region = "core" } }
interface = { envelope = { between = ["core", "rest"], c = { permeability = 0.1 } } }
initial = { c = "where(x^2 + y^2 < 0.25, 3, 1)", n = "1 + x" }
"""
CUT = "domain, cut at envelope"
PLAIN = """
equations = { u = "0.1*laplace(u)", v = "0.1*laplace(v) + u - v" }
initial = { u = "2 + x", v = 1 }
"""
# Each case's tables but for the time, and its blocks by name.
CASES = {
    "regions": (
        f"{PLAIN}{CORE}domain = {{ {DISC} }}",
        {"": Block(["u", "v"], lambda t: math.pi, regions=(0.25, 0.75))},
    ),
    "disc and membrane": (
        f"{MEMBRANE}domain = {{ {DISC} }}",
        {"domain": Block(["c"], lambda t: math.pi), "boundary": Block(["m"], lambda t: 2 * math.pi)},
    ),
    "two regions with a jump": (
        f"{NUCLEUS}{CORE}domain = {{ {DISC} }}",
        {
            CUT: Block(["c"], lambda t: math.pi, regions=(0.25, 0.75), jumps=True),
            "core": Block(["n"], lambda t: math.pi / 4),
        },
    ),
    "growing line": (
        f'{PLAIN}domain = {{ shape = "interval", size = 1, h = 0.05, growth = "1 + t" }}',
        {"": Block(["u", "v"], lambda t: 1 + t, lambda t: 1 + t)},
    ),
    "growing sphere": (
        f'{PLAIN}domain = {{ shape = "sphere", radius = 1, h = 0.1, growth = "1 + t" }}',
        {"": Block(["u", "v"], lambda t: 4 * math.pi * (1 + t) ** 2, lambda t: 1 + t)},
    ),
    "growing disc and membrane": (
        f'{MEMBRANE}domain = {{ {DISC}, growth = "1 + t" }}',
        {
            "domain": Block(["c"], lambda t: math.pi * (1 + t) ** 2, lambda t: 1 + t),
            "boundary": Block(["m"], lambda t: 2 * math.pi * (1 + t), lambda t: 1 + t),
        },
    ),
    "growing box and membrane": (
        f'{MEMBRANE}domain = {{ shape = "box", size = 1, h = 0.25, growth = ["1 + t", "1", "1"] }}',
        {
            "domain": Block(["c"], lambda t: 1 + t, lambda t: 1 + t),
            "boundary": Block(["m"], lambda t: 2 + 4 * (1 + t), lambda t: 1 + t),
        },
    ),
    "growing regions with a jump": (
        f'{NUCLEUS}{CORE}domain = {{ {DISC}, growth = "1 + t" }}',
        {
            CUT: Block(["c"], lambda t: math.pi * (1 + t) ** 2, lambda t: 1 + t, (0.25, 0.75), jumps=True),
            "core": Block(["n"], lambda t: math.pi * (1 + t) ** 2 / 4, lambda t: (1 + t) / 2),
        },
    ),
}


def read_series(folder: Path) -> list[dict[str, float]]:
    with (folder / "series.csv").open(encoding="utf-8") as file:
        return [{key: float(value) for key, value in row.items()} for row in csv.DictReader(file)]


def grids_of(data: Any, name: str = "") -> list[tuple[str, Any]]:
    """Return the grids, with the names that ParaView lists them under."""
    if not data.IsA("vtkCompositeDataSet"):
        return [(name, data)]
    is_pieces = data.IsA("vtkMultiPieceDataSet")
    count, part = (data.GetNumberOfPieces(), data.GetPiece) if is_pieces else (data.GetNumberOfBlocks(), data.GetBlock)
    names = [data.GetMetaData(index).Get(vtkCompositeDataSet.NAME()) or "" for index in range(count)]
    return [grid for index, name in enumerate(names) for grid in grids_of(part(index), name)]


def check_extraction(reader: Any, blocks: dict[str, Block], rows: list[dict[str, float]]) -> None:
    """Check that a block that is chosen at the start stays chosen as time goes on."""
    reader.UpdatePipeline(0)
    tree = reader.GetDataInformation().DataInformation.GetHierarchy()
    for node, block in zip(tree.GetChildNodes(0), blocks.values(), strict=True):
        chosen = simple.ExtractBlock(Input=reader, Selectors=[tree.GetNodePath(node)])
        for time, row in zip(reader.TimestepValues, rows, strict=True):
            chosen.UpdatePipeline(time)
            ((_, grid),) = grids_of(chosen.GetClientSideObject().GetOutputDataObject(0))
            check_grid(grid, block, row)


def check_grid(grid: Any, block: Block, row: dict[str, float]) -> float:
    """Check one compartment at one time, and return its measure."""
    time, fields = row["time"], grid.GetPointData()
    names = [fields.GetArrayName(index) for index in range(fields.GetNumberOfArrays())]
    assert [name for name in names if f"{name}_mean" in row] == block.species, names
    integrals, sizes = vtkIntegrateAttributes(), vtkCellSizeFilter()
    for each in (integrals, sizes):
        each.SetInputData(grid)
        each.Update()
    key = ("Length", "Area", "Volume")[grid.GetCell(0).GetCellDimension() - 1]
    measure = integrals.GetOutput().GetCellData().GetArray(key).GetValue(0)
    assert math.isclose(measure, block.measure(time), rel_tol=2e-3), (time, measure)
    for name in block.species:
        for seen, end in zip(fields.GetArray(name).GetRange(), ("min", "max"), strict=True):
            assert math.isclose(seen, row[f"{name}_{end}"], rel_tol=1e-12), (time, name, seen)
        mean = integrals.GetOutput().GetPointData().GetArray(name).GetValue(0) / measure
        assert math.isclose(mean, row[f"{name}_mean"], rel_tol=1e-2), (time, name, mean)
    if block.right:
        assert math.isclose(grid.GetBounds()[1], block.right(time), rel_tol=2e-3), (time, grid.GetBounds())
    if block.regions:
        numbers, cells = (vtk_to_numpy(sizes.GetOutput().GetCellData().GetArray(each)) for each in ("region", key))
        shares = sorted(cells[numbers == number].sum() / measure for number in set(numbers))
        assert all(math.isclose(*pair, rel_tol=2e-3) for pair in zip(shares, block.regions, strict=True)), shares
    if block.jumps and time > 0:
        at_place: dict[tuple[float, ...], list[float]] = {}
        for index, value in enumerate(vtk_to_numpy(fields.GetArray(block.species[0]))):
            at_place.setdefault(tuple(round(x, 6) for x in grid.GetPoint(index)), []).append(value)
        jumps = [max(values) - min(values) for values in at_place.values() if len(values) > 1]
        assert jumps and min(jumps) > 0.1, (time, jumps)
    return measure


def check(folder: Path, blocks: dict[str, Block]) -> Any:
    """Check every time in each reader, and return the last reader."""
    rows = read_series(folder)
    for title, open_in in READERS.items():
        print(f"  {title}: ", end="", flush=True)
        reader = open_in(str(folder / "solution.xdmf"))
        reader.UpdatePipelineInformation()
        times = list(reader.TimestepValues)
        assert len(times) == len(rows), times
        for time, row in zip(times, rows, strict=True):
            assert math.isclose(time, row["time"], rel_tol=1e-6), time
            reader.UpdatePipeline(time)
            grids = grids_of(reader.GetClientSideObject().GetOutputDataObject(0))
            names = [name for name, _ in grids]
            assert names == list(blocks) or title != "XDMF Reader", names  # the others drop the names
            pairs = zip(grids, blocks.items(), strict=True)
            measures = {name: check_grid(grid, block, row) for (_, grid), (name, block) in pairs}
        if len(blocks) > 1 and title != "Xdmf3 Reader S":  # which takes the blocks as the pieces of one
            check_extraction(reader, blocks, rows)
        seen = (
            f"{', '.join(blocks[name].species)} on {name or 'one grid'} ({at:.6g})" for name, at in measures.items()
        )
        print(f"{len(times)} time steps play; {'; '.join(seen)}")
    return reader


def check_cases() -> None:
    with tempfile.TemporaryDirectory() as place:
        for number, (title, (tables, blocks)) in enumerate(CASES.items()):
            print(title, flush=True)
            case, folder = Path(place, f"{number}.toml"), Path(place, str(number))
            case.write_text(f"{tables}\ntime = {{ end = 1 }}\noutput = {{ frames = 4 }}\n", encoding="utf-8")
            subprocess.run([ROOT / "run", "fe-rd", "run", case, "--out", folder], check=True, stdout=subprocess.DEVNULL)
            check(folder, blocks)


def check_folder(folder: Path, measure: float, picture: str | None) -> None:
    rows = read_series(folder)
    species = [column.removesuffix("_mean") for column in rows[0] if column.endswith("_mean")]
    reader = check(folder, {"": Block(species, lambda t: measure)})
    if picture:
        view = simple.GetActiveViewOrCreate("RenderView")
        view.ViewTime = reader.TimestepValues[-1]
        display = simple.Show(reader, view)
        simple.ColorBy(display, ("POINTS", species[0]))
        display.RescaleTransferFunctionToDataRange(False, True)
        simple.ResetCamera(view)
        simple.SaveScreenshot(picture, view, ImageResolution=[800, 800])


print(servermanager.vtkSMProxyManager.GetParaViewSourceVersion())
if len(sys.argv) > 1:
    check_folder(Path(sys.argv[1]), float(sys.argv[2]), sys.argv[3] if len(sys.argv) > 3 else None)
else:
    check_cases()
