"""`Domain`: where a model is solved, as users describe it."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from typing import Any, TypedDict, Unpack

from ...errors import InputError, located
from .. import checks
from .recipe import Recipe, checked_degree, checked_mesh_tolerance, checked_movement, checked_periodic, recipe_from
from .shapes import Divided, GivenMesh, Shape

Numbers = float | Sequence[float]
Points = Sequence[Sequence[float]]


class MeshKeywords(TypedDict, total=False):
    """The keywords that every domain takes."""

    h: float | None
    degree: int | None
    cell_type: str | None
    periodic: bool | Sequence[str] | None
    regions: Mapping[str, Any] | None
    mesh_tolerance: float | bool | None
    automatic: bool | None
    growth: str | Sequence[str | float] | None
    motion: Sequence[str] | None


class ShapeKeywords(MeshKeywords, total=False):
    """The keywords of a shape that can be moved."""

    origin: Numbers | None


class BlockKeywords(ShapeKeywords, total=False):
    """The keywords of an interval, a rectangle or a box."""

    cells: int | Sequence[int] | None
    lines: Sequence[Sequence[float]] | None


class Domain:
    """A domain is where a model is solved: one of the shapes below, a file, or `Domain(mesh)` for any DOLFINx mesh.

    The methods that make a domain take the keys of the case file's [domain] as keywords:

    - `h` is a cell's edge. By default it follows from the predicted wavelength.
    - `cells` gives the numbers of cells along the axes of an interval, a rectangle or a box, in place of `h`.
    - `lines` gives the coordinates of its grid lines along each axis, in place of either.
    - `automatic=True` makes any of these three a first guess, which a run may refine.
    - `cell_type` is "interval", "triangle", "quadrilateral", "tetrahedron" or "hexahedron", as fits the geometry.
    - `origin` moves the low corner, or a round shape's centre, from 0.
    - `regions` is the case file's [regions], such as `{"core": {"shape": "disc", "radius": 0.5}}`.
    - `degree`, `periodic`, `mesh_tolerance`, `growth` and `motion` are as below.

    Args:
        mesh: A DOLFINx mesh in double precision.
        regions: The `MeshTags` of its cells. Each tag is a region.
        boundaries: The `MeshTags` of its facets. Each tag is a part of the boundary.
        region_names: Names for the cells' tags, such as `{"core": 1}`. A tag also goes by its number.
        boundary_names: Names for the facets' tags.
        degree: The elements' polynomial degree. By default it is chosen for the type of cell.
        periodic: True for all axes, or the names of the periodic ones, such as `["x"]`.
        mesh_tolerance: The largest error from the mesh that a run accepts, by default 0.05. False skips the estimate.
        growth: The factor by which lengths have grown about the point 0, such as "exp(0.5*t)", or one for each axis.
        motion: Where the point that starts at (x, y) is at the time t, such as `["x*(1 + t*y)", "y"]`.
    """

    def __init__(
        self,
        mesh: Any,
        *,
        regions: Any = None,
        boundaries: Any = None,
        region_names: Mapping[str, int] | None = None,
        boundary_names: Mapping[str, int] | None = None,
        degree: int | None = None,
        periodic: bool | Sequence[str] | None = None,
        mesh_tolerance: float | bool | None = None,
        growth: str | Sequence[str | float] | None = None,
        motion: Sequence[str] | None = None,
    ) -> None:
        if not hasattr(mesh, "ufl_domain"):
            raise InputError(f"Domain takes a DOLFINx mesh, not {mesh!r}. Write Domain.read(…) or Domain.rectangle(…).")
        names = (
            _tag_names(mesh, regions, region_names, "regions", "region_names"),
            _tag_names(mesh, boundaries, boundary_names, "boundaries", "boundary_names"),
        )
        self._recipe = Recipe(
            GivenMesh(mesh, regions, boundaries, *names),
            degree=checked_degree(degree),
            periodic=checked_periodic(periodic),
            mesh_tolerance=checked_mesh_tolerance(mesh_tolerance),
            **checked_movement(growth, motion),
        )

    @classmethod
    def _of(cls, recipe: Recipe) -> "Domain":
        """Wrap a recipe that has been checked."""
        domain = cls.__new__(cls)
        domain._recipe = recipe
        return domain

    @classmethod
    def read(
        cls,
        path: str | os.PathLike[str],
        *,
        feature: str | int | None = None,
        scale: float | None = None,
        pixel: Numbers | str | None = None,
        labels: Mapping[str, Any] | None = None,
        solid: bool = False,
        **mesh: Unpack[MeshKeywords],
    ) -> "Domain":
        """Take the domain from a file, which is read when the domain is meshed.

        Args:
            path: A mesh, a Gmsh geometry, an outline, an image or a stack of slices. Its extension tells which.
            feature: The name or number of the outline to take, in a file that has several.
            scale: A factor on the file's lengths. With it, a georeferenced raster is measured in pixels.
            pixel: The size of an image's pixels, as one number or along x, y and z. "file" takes its calibration.
            labels: For each region of an image, its number or its colour. What is not listed is outside.
            solid: Whether to fill a closed surface with tetrahedra.
            **mesh: `h`, `degree`, `cell_type` and `periodic`, as `Domain` describes them.

        Returns:
            The domain.
        """
        keys = {"feature": feature, "scale": scale, "pixel": pixel, "labels": labels, "solid": solid}
        return cls._of(recipe_from({"file": os.fspath(path), **keys, **mesh}))

    @classmethod
    def interval(cls, size: Numbers, **mesh: Unpack[BlockKeywords]) -> "Domain":
        """Make an interval.

        Args:
            size: Its length.
            **mesh: `origin`, `cells`, `h`, `degree`, `cell_type` and `periodic`, as `Domain` describes them.

        Returns:
            The domain.
        """
        return cls._of(recipe_from({"shape": "interval", "size": size, **mesh}))

    @classmethod
    def rectangle(cls, size: Numbers, **mesh: Unpack[BlockKeywords]) -> "Domain":
        """Make a rectangle.

        Args:
            size: Its width and height. One number makes a square.
            **mesh: `origin`, `cells`, `h`, `degree`, `cell_type` and `periodic`, as `Domain` describes them.

        Returns:
            The domain.
        """
        return cls._of(recipe_from({"shape": "rectangle", "size": size, **mesh}))

    @classmethod
    def box(cls, size: Numbers, **mesh: Unpack[BlockKeywords]) -> "Domain":
        """Make a box.

        Args:
            size: Its lengths along x, y and z. One number makes a cube.
            **mesh: `origin`, `cells`, `h`, `degree`, `cell_type` and `periodic`, as `Domain` describes them.

        Returns:
            The domain.
        """
        return cls._of(recipe_from({"shape": "box", "size": size, **mesh}))

    @classmethod
    def disc(cls, radius: float, **mesh: Unpack[ShapeKeywords]) -> "Domain":
        """Make a disc.

        Args:
            radius: Its radius.
            **mesh: `origin`, `h`, `degree`, `cell_type` and `periodic`, as `Domain` describes them.

        Returns:
            The domain.
        """
        return cls._of(recipe_from({"shape": "disc", "radius": radius, **mesh}))

    @classmethod
    def ball(cls, radius: float, **mesh: Unpack[ShapeKeywords]) -> "Domain":
        """Make a solid ball.

        Args:
            radius: Its radius.
            **mesh: `origin`, `h`, `degree`, `cell_type` and `periodic`, as `Domain` describes them.

        Returns:
            The domain.
        """
        return cls._of(recipe_from({"shape": "ball", "radius": radius, **mesh}))

    @classmethod
    def sphere(cls, radius: float, **mesh: Unpack[ShapeKeywords]) -> "Domain":
        """Make the surface of a sphere.

        Args:
            radius: Its radius.
            **mesh: `origin`, `h`, `degree`, `cell_type` and `periodic`, as `Domain` describes them.

        Returns:
            The domain.
        """
        return cls._of(recipe_from({"shape": "sphere", "radius": radius, **mesh}))

    @classmethod
    def ellipse(cls, radii: Sequence[float], **mesh: Unpack[ShapeKeywords]) -> "Domain":
        """Make a filled ellipse.

        Args:
            radii: Its half-axes along x and y.
            **mesh: `origin`, `h`, `degree`, `cell_type` and `periodic`, as `Domain` describes them.

        Returns:
            The domain.
        """
        return cls._of(recipe_from({"shape": "ellipse", "radii": radii, **mesh}))

    @classmethod
    def annulus(cls, radii: Sequence[float], **mesh: Unpack[ShapeKeywords]) -> "Domain":
        """Make the ring between two circles.

        Args:
            radii: The inner and the outer radius, in either order.
            **mesh: `origin`, `h`, `degree`, `cell_type` and `periodic`, as `Domain` describes them.

        Returns:
            The domain.
        """
        return cls._of(recipe_from({"shape": "annulus", "radii": radii, **mesh}))

    @classmethod
    def torus(cls, radii: Sequence[float], **mesh: Unpack[ShapeKeywords]) -> "Domain":
        """Make the surface of a torus about the z axis.

        Args:
            radii: The radii of the tube and of its centre line. The smaller one is the tube's.
            **mesh: `origin`, `h`, `degree`, `cell_type` and `periodic`, as `Domain` describes them.

        Returns:
            The domain.
        """
        return cls._of(recipe_from({"shape": "torus", "radii": radii, **mesh}))

    @classmethod
    def polygon(cls, points: Points, holes: Sequence[Points] = (), **mesh: Unpack[MeshKeywords]) -> "Domain":
        """Make a polygon.

        Args:
            points: Its corners in order, each as `[x, y]`.
            holes: The corners of each hole, in the same way.
            **mesh: `h`, `degree`, `cell_type` and `periodic`, as `Domain` describes them.

        Returns:
            The domain.
        """
        return cls._of(recipe_from({"shape": "polygon", "points": points, "holes": holes, **mesh}))

    def union(self, *others: "Domain", **mesh: Unpack[MeshKeywords]) -> "Domain":
        """Join this shape with others, as `a | b` does. By default `h` is the smallest of the parts'.

        Args:
            *others: The other shapes. All must be flat, or all solid.
            **mesh: `h`, `degree`, `cell_type` and `periodic`, as `Domain` describes them.

        Returns:
            The domain.
        """
        return self._combined("union", others, mesh)

    def difference(self, *others: "Domain", **mesh: Unpack[MeshKeywords]) -> "Domain":
        """Cut other shapes out of this one, as `a - b` does. By default `h` is the smallest of the parts'.

        Args:
            *others: The shapes to cut out. All must be flat, or all solid.
            **mesh: `h`, `degree`, `cell_type` and `periodic`, as `Domain` describes them.

        Returns:
            The domain.
        """
        return self._combined("difference", others, mesh)

    def __or__(self, other: "Domain") -> "Domain":
        return self.union(other)

    def __sub__(self, other: "Domain") -> "Domain":
        return self.difference(other)

    def _combined(self, operation: str, others: Sequence["Domain"], mesh: MeshKeywords) -> "Domain":
        """Make a union or difference, which is periodic where this shape is unless `mesh` says otherwise."""
        parts = []
        for domain in (self, *others):
            if not isinstance(domain, Domain) or not isinstance(domain._recipe.geometry, Shape):
                raise InputError(f"a {operation} takes shapes, not files or meshes.")
            if isinstance(domain._recipe.geometry, Divided):
                raise InputError(f"the parts of a {operation} have no regions. Give them to {operation}(…) itself.")
            if domain._recipe.growth or domain._recipe.motion:
                raise InputError(f"the parts of a {operation} do not move. Give that to {operation}(…) itself.")
            parts.append(domain._recipe.geometry.table())
        sizes = [domain._recipe.h for domain in (self, *others) if domain._recipe.h]
        inherited = {"h": min(sizes, default=None), "mesh_tolerance": self._recipe.mesh_tolerance}
        recipe = recipe_from({"shape": operation, "parts": parts, **inherited, **mesh})
        return self._of(dataclasses.replace(recipe, periodic=recipe.periodic or self._recipe.periodic))

    def __repr__(self) -> str:
        table = self._recipe.table()
        arguments = [f"{key}={value!r}" for key, value in table.items() if key not in ("shape", "file")]
        if "shape" in table:
            return f"Domain.{table['shape']}({', '.join(arguments)})"
        if "file" in table:
            return f"Domain.read({', '.join([repr(table['file']), *arguments])})"
        return f"Domain({', '.join(['mesh', *arguments])})"


def _tag_names(mesh: Any, tags: Any, names: object, key: str, names_key: str) -> dict[str, int]:
    """Check the tags of a mesh's cells or facets, and return their checked names."""
    what, dimension = ("cells", mesh.topology.dim) if key == "regions" else ("facets", mesh.topology.dim - 1)
    with located(f"Domain, {key}"):
        if tags is None:
            if names:
                raise InputError(f"missing, so {names_key} has nothing to name. Give the MeshTags of the {what}.")
        elif not hasattr(tags, "find") or not hasattr(tags, "dim"):
            raise InputError(f"expected the DOLFINx MeshTags of the mesh's {what}, not {type(tags).__name__}.")
        elif tags.dim != dimension:
            raise InputError(f"these tags have dimension {tags.dim}, and the mesh's {what} have {dimension}.")
        elif tags._cpp_object.topology is not mesh.topology._cpp_object:
            raise InputError("these tags belong to another mesh.")
        elif tags.values.dtype.kind not in "iu":
            raise InputError(f"tags are whole numbers, not {tags.values.dtype}.")
    with located(f"Domain, {names_key}"):
        return {str(name): checks.whole(tag, least=-(2**31)) for name, tag in checks.table(names or {}).items()}
