"""A domain as a recipe: it is meshed later, when the communicator is known."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...errors import InputError, located
from ...reading.text_file import located_file
from .. import checks
from .shapes import (
    BLOCK_NAMES,
    ROUND_SHAPES,
    Block,
    Combination,
    DomainFile,
    GivenMesh,
    Polygon,
    Round,
    Shape,
    StoredMesh,
)

# The degrees whose mass matrix is diagonal at no loss of order.
HIGHEST_DEGREE = {"interval": 4, "quadrilateral": 4, "hexahedron": 4, "triangle": 2, "tetrahedron": 1}
# Most accuracy per second, by benchmarks/elements.py.
DEFAULT_DEGREE = {"interval": 4, "quadrilateral": 4, "hexahedron": 3, "triangle": 2, "tetrahedron": 1}


def _combination(operation: str, parts: Any) -> Combination:
    with located("[domain] parts"):
        tables = [checks.table(part) for part in checks.listed(parts)]
    return Combination(operation, tuple(map(_shape, tables)))


# shape: (what builds it, the key that it needs, the keys that it may have)
SHAPES: dict[str, tuple[Callable[..., Shape], str, tuple[str, ...]]] = {
    **{
        name: (functools.partial(Block.checked, i + 1), "size", ("origin", "cells"))
        for i, name in enumerate(BLOCK_NAMES)
    },
    **{
        name: (functools.partial(Round.checked, name), "radius" if count == 1 else "radii", ("origin",))
        for name, (_, _, count) in ROUND_SHAPES.items()
    },
    "polygon": (Polygon.checked, "points", ("holes",)),
    **{name: (functools.partial(_combination, name), "parts", ()) for name in ("union", "difference")},
}
_MESH_KEYS = ("h", "degree", "cell_type", "periodic")


@dataclass(frozen=True)
class Recipe:
    """None stands for what is left to fe_rd."""

    geometry: Shape | DomainFile | GivenMesh | StoredMesh
    h: float | None = None
    cells: tuple[int, ...] | None = None
    degree: int | None = None
    cell_type: str | None = None
    periodic: bool | tuple[str, ...] | None = None

    @property
    def is_stored_with_results(self) -> bool:
        return isinstance(self.geometry, GivenMesh | StoredMesh)

    def degree_on(self, cell_type: str) -> int:
        if cell_type not in HIGHEST_DEGREE:
            raise InputError(f"[domain]: {cell_type} cells are not supported. Use {', '.join(HIGHEST_DEGREE)}.")
        if self.degree is not None and self.degree > HIGHEST_DEGREE[cell_type]:
            raise InputError(
                f"[domain] degree: {cell_type} cells go up to degree {HIGHEST_DEGREE[cell_type]}, not {self.degree}. "
                "Intervals, quadrilaterals and hexahedra go up to 4."
            )
        # A ready-made mesh was not made with the large cells that a high degree wants.
        return self.degree or min(DEFAULT_DEGREE[cell_type], 4 if isinstance(self.geometry, Shape) else 2)

    def periodic_axes(self, dimension: int) -> list[int]:
        names = "xyz"[:dimension] if self.periodic is True else self.periodic or ()
        with located("[domain] periodic"):
            return sorted({"xyz".index(checks.choice("axis", name, list("xyz"[:dimension]))) for name in names})

    def table(self) -> dict[str, Any]:
        """The [domain] table. A ready-made mesh is left for the caller to store and name."""
        chosen = {key: getattr(self, key) for key in ("cells", *_MESH_KEYS) if getattr(self, key) is not None}
        return (self.geometry.table() if isinstance(self.geometry, Shape | DomainFile) else {}) | chosen


def checked_degree(degree: object) -> int | None:
    with located("[domain] degree"):
        return None if degree is None else checks.whole(degree)


def checked_periodic(periodic: object) -> bool | tuple[str, ...] | None:
    if periodic is None or isinstance(periodic, bool):
        return periodic or None
    with located("[domain] periodic"):
        names = [periodic] if isinstance(periodic, str) else checks.listed(periodic)
        return tuple(checks.choice("axis", name, ("x", "y", "z")) for name in names) or None


def recipe_from(given: Mapping[str, Any], folder: Path = Path()) -> Recipe:
    """The recipe that a [domain] table describes. Files are looked for in `folder`."""
    with located("[domain]"):
        table = {key: value for key, value in checks.table(given).items() if value is not None}
        if "h" in table and "cells" in table:
            raise InputError('give "h" or "cells", not both.')
        if "shape" in table and "file" in table:
            raise InputError('give "shape" or "file", not both.')
    degree, periodic = checked_degree(table.get("degree")), checked_periodic(table.get("periodic"))
    with located("[domain] h"):
        h = checks.positive(table["h"]) if "h" in table else None
    if "stored" in table:
        with located("[domain]"):
            checks.table(table, ("stored", "degree", "periodic"))
        return Recipe(StoredMesh(folder / str(table["stored"])), degree=degree, periodic=periodic)
    if "file" in table:
        return Recipe(_file(table, folder), h, None, degree, _cell_type(table, HIGHEST_DEGREE), periodic)
    geometry = _shape(table)
    with located("[domain] cells"):
        cells = (
            tuple(map(checks.whole, checks.per_axis(table["cells"], geometry.dimension))) if "cells" in table else None
        )
    cell_type = _cell_type(table, geometry.cell_types) or geometry.cell_types[0]
    recipe = Recipe(geometry, h, cells, degree, cell_type, periodic)
    recipe.degree_on(cell_type)
    recipe.periodic_axes(len(geometry.bounds.size))
    return recipe


def _cell_type(table: Mapping[str, Any], known: Any) -> str | None:
    with located("[domain] cell_type"):
        return checks.choice("cell type", table["cell_type"], known) if "cell_type" in table else None


def _shape(table: Mapping[str, Any]) -> Shape:
    with located("[domain]"):
        if "shape" not in table:
            checks.table(
                table, ("shape", "file", "size", "origin", "radius", "radii", "points", "holes", "cells", *_MESH_KEYS)
            )
            raise InputError(f'give a "file", or a "shape" from: {", ".join(SHAPES)}.')
        shape = checks.choice("shape", table["shape"], SHAPES)
        build, needed, optional = SHAPES[shape]
        checks.table(table, ("shape", needed, *optional, *_MESH_KEYS))
        if needed not in table:
            raise InputError(f'the {shape} needs its "{needed}".')
    return build(**{key: table[key] for key in table.keys() - {"shape", "cells", *_MESH_KEYS}})


def _file(table: Mapping[str, Any], folder: Path) -> DomainFile:
    with located("[domain]"):
        checks.table(table, ("file", "feature", "scale", *_MESH_KEYS))
    with located("[domain] scale"):
        scale = checks.positive(table.get("scale", 1))
    feature = table.get("feature")
    with located("[domain] feature"):
        feature = feature if feature is None or isinstance(feature, str) else checks.whole(feature, least=0)
    with located("[domain] file"):
        return DomainFile(located_file(folder, table["file"]), feature, scale)
