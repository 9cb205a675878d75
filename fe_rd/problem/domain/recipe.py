"""The recipe for a domain's mesh, which is made later, when the communicator is known."""

import itertools
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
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
    Condition,
    Divided,
    DomainFile,
    GivenMesh,
    Polygon,
    RefinedMesh,
    Regions,
    Round,
    Shape,
    StoredMesh,
)

# Up to these degrees, mass lumping costs no order of accuracy.
HIGHEST_DEGREE = {"interval": 4, "quadrilateral": 4, "hexahedron": 4, "triangle": 2, "tetrahedron": 2}
# These give the most accuracy per second, by benchmarks/elements.py and tetrahedra.py.
DEFAULT_DEGREE = {"interval": 4, "quadrilateral": 4, "hexahedron": 3, "triangle": 2, "tetrahedron": 2}


def _combination(operation: str, parts: Any) -> Combination:
    with located("[domain] parts"):
        tables = checks.each(checks.table, parts)
    return Combination(operation, tuple(map(_shape, tables)))


# shape: (what builds it, the key that it needs, the keys that it may have)
SHAPES: dict[str, tuple[Callable[..., Shape], str, tuple[str, ...]]] = {
    **{
        name: (partial(Block.checked, i + 1), "size", ("origin", "cells", "lines"))
        for i, name in enumerate(BLOCK_NAMES)
    },
    **{
        name: (partial(Round.checked, name), "radius" if count == 1 else "radii", ("origin",))
        for name, (_, _, count) in ROUND_SHAPES.items()
    },
    "polygon": (Polygon.checked, "points", ("holes",)),
    **{name: (partial(_combination, name), "parts", ()) for name in ("union", "difference")},
}
KEYS_OF_STORED = ("degree", "periodic", "mesh_tolerance", "automatic", "growth", "motion")
_MESH_KEYS = ("h", "degree", "cell_type", "periodic", "mesh_tolerance", "automatic", "growth", "motion")
DEFAULT_MESH_TOLERANCE = 0.05


@dataclass(frozen=True)
class Recipe:
    """A geometry with the choices of how to mesh it. None stands for a choice that is left to fe_rd."""

    geometry: Shape | DomainFile | GivenMesh | StoredMesh | RefinedMesh
    h: float | None = None
    cells: tuple[int, ...] | None = None
    degree: int | None = None
    cell_type: str | None = None
    periodic: bool | tuple[str, ...] | None = None
    # The coordinates of a block's grid lines, along each axis.
    lines: tuple[tuple[float, ...], ...] | None = None
    mesh_tolerance: float | bool | None = None
    # Whether the size above is only a first guess, as it is once fe_rd has written its own choice down.
    automatic: bool | None = None
    # The texts of a factor for all axes or for each, or of where each point is at a time.
    growth: tuple[str, ...] | None = None
    motion: tuple[str, ...] | None = None

    @property
    def has_size(self) -> bool:
        return bool(self.h or self.cells or self.lines)

    @property
    def is_automatic(self) -> bool:
        """Tell whether fe_rd may refine the mesh."""
        return not (self.has_size or self.is_stored_with_results) if self.automatic is None else self.automatic

    @property
    def accepted_error(self) -> float:
        """The largest error from the mesh that a run accepts, or 0 if it is not to be estimated."""
        return DEFAULT_MESH_TOLERANCE if self.mesh_tolerance is None else float(self.mesh_tolerance)

    @property
    def is_stored_with_results(self) -> bool:
        """Tell whether the case file has no way to name the mesh, so that the result folder must keep it."""
        return isinstance(self.geometry, GivenMesh | StoredMesh | RefinedMesh)

    def degree_on(self, cell_type: str) -> int:
        """Return the elements' degree on this type of cell, and refuse one that is too high."""
        if cell_type not in HIGHEST_DEGREE:
            raise InputError(f"[domain]: {cell_type} cells are not supported. Use {', '.join(HIGHEST_DEGREE)}.")
        if self.degree is not None and self.degree > HIGHEST_DEGREE[cell_type]:
            raise InputError(
                f"[domain] degree: {cell_type} cells go up to degree {HIGHEST_DEGREE[cell_type]}, not {self.degree}. "
                "Intervals, quadrilaterals and hexahedra go up to 4."
            )
        if cell_type == "tetrahedron" and not self._suits_large_cells:
            return self.degree or 1  # on the same cells, degree 2 has 27 times the nodes
        # A ready-made mesh was not made with the large cells that a high degree wants.
        return self.degree or min(DEFAULT_DEGREE[cell_type], 4 if isinstance(self.geometry, Shape) else 2)

    @property
    def _suits_large_cells(self) -> bool:
        """Tell whether h is left to fe_rd, and the geometry is exact. A curved condition is seen at vertices only."""
        regions = dict(self.geometry.regions).values() if isinstance(self.geometry, Divided) else ()
        is_sampled = any(isinstance(each, Condition) and each.curved_differences for each in regions)
        return isinstance(self.geometry, Shape) and not (self.has_size or is_sampled)

    def periodic_axes(self, dimension: int) -> list[int]:
        """Return the numbers of the periodic axes, in a space of this dimension."""
        axes = list("xyz"[:dimension])
        names = axes if self.periodic is True else self.periodic or ()
        with located("[domain] periodic"):
            return sorted({axes.index(checks.choice("axis", name, axes)) for name in names})

    def table(self) -> dict[str, Any]:
        """Return the [domain] table. A ready-made mesh is left for the caller to store and name."""
        chosen = {key: getattr(self, key) for key in ("cells", *_MESH_KEYS, "lines") if getattr(self, key) is not None}
        if self.growth and len(self.growth) == 1:
            chosen["growth"] = self.growth[0]
        return (self.geometry.table() if isinstance(self.geometry, Shape | DomainFile) else {}) | chosen

    def origin(self) -> dict[str, Any]:
        """Return the table of the shape or the file that the mesh came from, which is empty if that is not known."""
        if isinstance(self.geometry, RefinedMesh):
            return self.geometry.origin
        return self.geometry.table() if isinstance(self.geometry, Shape | DomainFile) else {}


def spacings_per_edge(cell_type: str, degree: int) -> int:
    """Return h over the mean distance between nodes. Tetrahedra of degree 2 have as many nodes as boxes of degree 3."""
    return 3 if (cell_type, degree) == ("tetrahedron", 2) else degree


def stored_domain(table: Mapping[str, Any], file: str) -> dict[str, Any]:
    """Return the [domain] that reads the mesh from a folder's file as it was used, so after any refinement."""
    return {"stored": file} | {key: table[key] for key in KEYS_OF_STORED if key in table}


def checked_degree(degree: object) -> int | None:
    """Check [domain] degree, which may be None."""
    with located("[domain] degree"):
        return None if degree is None else checks.whole(degree)


def checked_periodic(periodic: object) -> bool | tuple[str, ...] | None:
    """Check [domain] periodic. Return True for all axes, the names of some, or None for none."""
    if periodic is None or isinstance(periodic, bool):
        return periodic or None
    with located("[domain] periodic"):
        names = [periodic] if isinstance(periodic, str) else checks.listed(periodic)
        return tuple(checks.choice("axis", name, ("x", "y", "z")) for name in names) or None


def checked_mesh_tolerance(tolerance: object) -> float | bool | None:
    """Check [domain] mesh_tolerance. False skips the estimate, and None or True stands for the default."""
    if tolerance is None or isinstance(tolerance, bool):
        return False if tolerance is False else None
    with located("[domain] mesh_tolerance"):
        if not 1e-8 <= (checked := checks.number(tolerance)) <= 1:
            raise InputError(
                f"it is a share of a species' range, from 1e-8 to 1, not {checked:g}. Write false to skip the estimate."
            )
    return checked


def checked_movement(growth: object, motion: object) -> dict[str, Any]:
    """Check [domain] growth and motion, of which a domain has one at most. Their texts are parsed with the model."""
    if growth is not None and motion is not None:
        raise InputError('[domain]: give "growth" or "motion", not both.')
    texts = {}
    for key, given in {"growth": growth, "motion": motion}.items():
        with located(f"[domain] {key}"):
            entries = [] if given is None else checks.listed(given) if checks.is_list(given) else [given]
            if given is not None and not 1 <= len(entries) <= 3:
                raise InputError(f"expected an entry for each axis, not {len(entries)}.")
            texts[key] = tuple(str(checks.number_or_text(entry)) for entry in entries) or None
    return texts


def recipe_from(given: Mapping[str, Any], folder: Path = Path()) -> Recipe:
    """Check a [domain] table and make its recipe. Files are looked for in `folder`."""
    with located("[domain]"):
        table = {key: value for key, value in checks.table(given).items() if value is not None}
        if len(sizes := [key for key in ("h", "cells", "lines") if key in table]) > 1:
            raise InputError(f'give "{sizes[0]}" or "{sizes[1]}", not both.')
        if "shape" in table and "file" in table:
            raise InputError('give "shape" or "file", not both.')
    degree = checked_degree(table.get("degree"))
    periodic = checked_periodic(table.get("periodic"))
    h = _optional(table, "h", checks.positive)
    tolerance = checked_mesh_tolerance(table.get("mesh_tolerance"))
    automatic = _optional(table, "automatic", _switch)
    recipe_of = partial(Recipe, degree=degree, periodic=periodic, mesh_tolerance=tolerance, automatic=automatic)
    recipe_of = partial(recipe_of, **checked_movement(table.get("growth"), table.get("motion")))
    if "stored" in table:
        with located("[domain]"):
            checks.table(table, ("stored", *KEYS_OF_STORED))
        return recipe_of(StoredMesh(folder / str(table["stored"])))
    regions = table.pop("regions", {})
    if "file" in table:
        file = replace(_file(table, folder), regions=_regions(regions, folder, 2))
        return recipe_of(file, h, cell_type=_cell_type(table, HIGHEST_DEGREE))
    geometry = _shape(table)
    cells = _optional(table, "cells", lambda n: checks.each(checks.whole, checks.per_axis(n, geometry.dimension)))
    lines = _optional(table, "lines", partial(_checked_lines, geometry.bounds))
    if divisions := _regions(regions, folder, geometry.bounds.dimension):
        if lines:
            raise InputError("[domain] lines: with [regions] the cells follow their edges, and no lines. Give h.")
        geometry = Divided(geometry, divisions)
        if cells:  # the cells follow the regions, and so cannot be counted along the axes
            h = min(side / count for side, count in zip(geometry.bounds.size, cells, strict=True))
            cells = None
    suited = [each for each in geometry.cell_types if divisions and HIGHEST_DEGREE[each] >= (degree or 1)]
    cell_type = _cell_type(table, geometry.cell_types) or (suited or geometry.cell_types)[0]
    recipe = recipe_of(geometry, h, cells, cell_type=cell_type, lines=lines)
    # These refuse a degree or an axis that the shape does not have.
    recipe.degree_on(cell_type)
    recipe.periodic_axes(len(geometry.bounds.size))
    return recipe


def _optional(table: Mapping[str, Any], key: str, check: Callable[[Any], Any], default: Any = None) -> Any:
    """Check a key of [domain] that may be missing."""
    with located(f"[domain] {key}"):
        return check(table[key]) if key in table else default


def _checked_lines(block: Block, given: object) -> tuple[tuple[float, ...], ...]:
    lines = checks.each(partial(checks.each, checks.number), given)
    if len(lines) != block.dimension:
        raise InputError(f"expected a list of coordinates for each of the {block.dimension} axes, as in [[0, 0.1, 1]].")
    for axis, line, low, high in zip("xyz", lines, *block.corners, strict=False):
        has_ends = len(line) > 1 and max(abs(line[0] - low), abs(line[-1] - high)) <= 1e-9 * (high - low)
        if not has_ends or any(a >= b for a, b in itertools.pairwise(line)):
            raise InputError(
                f"those along {axis} must rise from {low:g} to {high:g}. For another size, give h instead."
            )
    return lines


def _cell_type(table: Mapping[str, Any], known: Iterable[str]) -> str | None:
    return _optional(table, "cell_type", lambda name: checks.choice("cell type", name, known))


def _shape(table: Mapping[str, Any]) -> Shape:
    """Check a table that names a shape, and build that shape."""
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
    return build(**{key: table[key] for key in table.keys() - {"shape", "cells", "lines", *_MESH_KEYS}})


def _file(table: Mapping[str, Any], folder: Path) -> DomainFile:
    """Check a table that names a file."""
    with located("[domain]"):
        checks.table(table, ("file", "feature", "scale", "pixel", "labels", "solid", *_MESH_KEYS))
    scale = _optional(table, "scale", checks.positive)
    feature = _optional(table, "feature", lambda name: name if isinstance(name, str) else checks.whole(name, least=0))
    pixel = _optional(table, "pixel", checked_pixel)
    labels = _optional(table, "labels", _labels)
    is_solid = _optional(table, "solid", _switch, default=False)
    with located("[domain] file"):
        return DomainFile(located_file(folder, table["file"]), feature, scale, pixel, labels, is_solid)


def checked_pixel(given: Any) -> tuple[float, ...] | str:
    """Check the size of a pixel: "file", one number, or one for each axis."""
    if isinstance(given, str) and given == "file":
        return given
    sizes = checks.each(checks.positive, given if checks.is_list(given) else [given])
    if not 1 <= len(sizes) <= 3:
        raise InputError('expected a size, one for each of x, y and z, or "file".')
    return sizes


def _labels(given: object) -> tuple[tuple[str, tuple[int | str, ...]], ...]:
    """Check the table of each region's shade, or list of shades."""

    def shade(value: Any) -> int | str:
        if not isinstance(value, str) or value.isdecimal():
            return checks.whole(value, least=-(2**63))
        if not re.fullmatch("#[0-9a-fA-F]{6}", value):
            raise InputError(f'expected a number, or a colour such as "#1a2cfd", not {value!r}.')
        return value.lower()

    table = {str(name): value if checks.is_list(value) else [value] for name, value in checks.table(given).items()}
    if not table or not all(map(len, table.values())):
        raise InputError("expected a shade for each name, as in { cytoplasm = 1, nucleus = 2 }.")
    return tuple((name, checks.each(shade, shades)) for name, shades in table.items())


def _switch(value: object) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"expected true or false, not {value!r}.")
    return value


def _regions(given: object, folder: Path, space: int) -> Regions:
    """Check [regions], for a domain in a space of this dimension."""
    with located("[regions]"):
        table = checks.table(given)
        if "rest" in table:
            raise InputError('"rest" is the name of what is in no region. Choose another.')
    regions = []
    for name, entry in table.items():
        with located(f"[regions] {name}"):
            try:
                regions.append((str(name), _region(entry, folder, space)))
            except InputError as error:  # the checks of shapes and files name the table that they usually serve
                raise InputError(re.sub(r"^\[domain\]:? ", "", str(error))) from None
    return tuple(regions)


def _region(given: Any, folder: Path, space: int) -> Shape | DomainFile | Condition:
    """Check one region, for which a `Domain` may stand."""
    table = checks.table(given._recipe.geometry.table() if hasattr(given, "_recipe") else given)
    if len(table.keys() & {"shape", "file", "where"}) != 1:
        raise InputError('give one of "shape", "file" and "where", as in { where = "x < 0" }.')
    if "where" in table:
        condition = Condition(str(checks.table(table, ("where",))["where"]))
        if not condition.differences:
            raise InputError('where needs a comparison, such as "x < 0".')
        return condition
    if "file" in table:
        if space != 2:
            raise InputError("a file can be a region of a flat domain only.")
        return _file(checks.table(table, ("file", "feature", "pixel", "labels")), folder)
    shape = _shape(table)
    if not shape.dimension == shape.bounds.dimension == space:
        example = ("an interval", "a flat shape, such as a disc", "a solid, such as a ball")[space - 1]
        raise InputError(f"a region of this domain is {example}.")
    return shape
