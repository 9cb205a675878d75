"""A domain as users describe it."""

import dataclasses
import os
from collections.abc import Sequence
from typing import Any, TypedDict, Unpack

from ...errors import InputError
from .recipe import Recipe, checked_degree, checked_periodic, recipe_from
from .shapes import GivenMesh, Shape

Numbers = float | Sequence[float]
Points = Sequence[Sequence[float]]


class MeshKeywords(TypedDict, total=False):
    h: float | None
    degree: int | None
    cell_type: str | None
    periodic: bool | Sequence[str] | None


class ShapeKeywords(MeshKeywords, total=False):
    origin: Numbers | None


class BlockKeywords(ShapeKeywords, total=False):
    cells: int | Sequence[int] | None


class Domain:
    """Where a model is solved: one of the shapes below, a file, or `Domain(mesh)` for any DOLFINx mesh.

    The keywords are the keys of the case file's [domain]: `h` (a cell's edge), `degree`, `cell_type`, `periodic`,
    and a shape's `origin`. Intervals, rectangles and boxes also take `cells` in place of `h`.
    """

    def __init__(self, mesh: Any, *, degree: int | None = None, periodic: bool | Sequence[str] | None = None) -> None:
        if not hasattr(mesh, "ufl_domain"):
            raise InputError(f"Domain takes a DOLFINx mesh, not {mesh!r}. Write Domain.read(…) or Domain.rectangle(…).")
        self._recipe = Recipe(GivenMesh(mesh), degree=checked_degree(degree), periodic=checked_periodic(periodic))

    @classmethod
    def _of(cls, recipe: Recipe) -> "Domain":
        domain = cls.__new__(cls)
        domain._recipe = recipe
        return domain

    @classmethod
    def read(
        cls,
        path: str | os.PathLike[str],
        *,
        feature: str | int | None = None,
        scale: float = 1,
        **mesh: Unpack[MeshKeywords],
    ) -> "Domain":
        """A mesh, a Gmsh geometry, an outline or a mask image."""
        return cls._of(recipe_from({"file": os.fspath(path), "feature": feature, "scale": scale, **mesh}))

    @classmethod
    def interval(cls, size: Numbers, **mesh: Unpack[BlockKeywords]) -> "Domain":
        """The interval of length `size`, from 0 unless `origin` says otherwise."""
        return cls._of(recipe_from({"shape": "interval", "size": size, **mesh}))

    @classmethod
    def rectangle(cls, size: Numbers, **mesh: Unpack[BlockKeywords]) -> "Domain":
        """The rectangle of `size = [width, height]`. One number makes a square."""
        return cls._of(recipe_from({"shape": "rectangle", "size": size, **mesh}))

    @classmethod
    def box(cls, size: Numbers, **mesh: Unpack[BlockKeywords]) -> "Domain":
        """The box of `size = [x, y, z]`. One number makes a cube."""
        return cls._of(recipe_from({"shape": "box", "size": size, **mesh}))

    @classmethod
    def disc(cls, radius: float, **mesh: Unpack[ShapeKeywords]) -> "Domain":
        """Like all round shapes, about 0 unless `origin` says otherwise."""
        return cls._of(recipe_from({"shape": "disc", "radius": radius, **mesh}))

    @classmethod
    def ball(cls, radius: float, **mesh: Unpack[ShapeKeywords]) -> "Domain":
        """The solid."""
        return cls._of(recipe_from({"shape": "ball", "radius": radius, **mesh}))

    @classmethod
    def sphere(cls, radius: float, **mesh: Unpack[ShapeKeywords]) -> "Domain":
        """The surface."""
        return cls._of(recipe_from({"shape": "sphere", "radius": radius, **mesh}))

    @classmethod
    def ellipse(cls, radii: Sequence[float], **mesh: Unpack[ShapeKeywords]) -> "Domain":
        """With the half-axes along x and y."""
        return cls._of(recipe_from({"shape": "ellipse", "radii": radii, **mesh}))

    @classmethod
    def annulus(cls, radii: Sequence[float], **mesh: Unpack[ShapeKeywords]) -> "Domain":
        """Between two radii."""
        return cls._of(recipe_from({"shape": "annulus", "radii": radii, **mesh}))

    @classmethod
    def torus(cls, radii: Sequence[float], **mesh: Unpack[ShapeKeywords]) -> "Domain":
        """The surface about the z axis. The smaller radius is that of the tube."""
        return cls._of(recipe_from({"shape": "torus", "radii": radii, **mesh}))

    @classmethod
    def polygon(cls, points: Points, holes: Sequence[Points] = (), **mesh: Unpack[MeshKeywords]) -> "Domain":
        return cls._of(recipe_from({"shape": "polygon", "points": points, "holes": holes, **mesh}))

    def union(self, *others: "Domain", **mesh: Unpack[MeshKeywords]) -> "Domain":
        """Also written `a | b`. Without an `h` of its own, it has the smallest of its parts'."""
        return self._combined("union", others, mesh)

    def difference(self, *others: "Domain", **mesh: Unpack[MeshKeywords]) -> "Domain":
        """Also written `a - b`."""
        return self._combined("difference", others, mesh)

    def __or__(self, other: "Domain") -> "Domain":
        return self.union(other)

    def __sub__(self, other: "Domain") -> "Domain":
        return self.difference(other)

    def _combined(self, operation: str, others: Sequence["Domain"], mesh: MeshKeywords) -> "Domain":
        parts, sizes = [], []
        for domain in (self, *others):
            if not isinstance(domain, Domain) or not isinstance(domain._recipe.geometry, Shape):
                raise InputError(f"a {operation} takes shapes, not files or meshes.")
            parts.append(domain._recipe.geometry.table())
            sizes += [domain._recipe.h] if domain._recipe.h else []
        recipe = recipe_from({"shape": operation, "parts": parts, "h": min(sizes, default=None), **mesh})
        return self._of(dataclasses.replace(recipe, periodic=recipe.periodic or self._recipe.periodic))

    def __repr__(self) -> str:
        table = self._recipe.table()
        opening = f"Domain.{table.pop('shape')}(" if "shape" in table else "Domain(mesh, "
        opening = f"Domain.read({table.pop('file')!r}, " if "file" in table else opening
        return (opening + ", ".join(f"{key}={value!r}" for key, value in table.items())).removesuffix(", ") + ")"
