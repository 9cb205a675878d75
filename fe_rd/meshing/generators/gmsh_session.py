"""Using Gmsh without disturbing a session of the user's."""

import functools
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ...errors import InputError


@contextmanager
def gmsh_session(options: dict[str, float]) -> Iterator[Any]:
    """Yield the gmsh module, with a fresh model and these options. Gmsh's errors become InputError."""
    try:
        import gmsh
    except (ImportError, OSError) as error:
        raise InputError(f"this domain needs Gmsh, which did not load ({error}). Install python-gmsh.") from None
    is_borrowed = gmsh.isInitialized()
    if not is_borrowed:
        gmsh.initialize(readConfigFiles=False, interruptible=False)
    options = {"General.Terminal": 0, "Mesh.MeshSizeMin": 0, "Mesh.MeshSizeFactor": 1, **options}
    their_options = {key: gmsh.option.getNumber(key) for key in options}
    their_model = gmsh.model.getCurrent()
    try:
        for key, value in options.items():
            gmsh.option.setNumber(key, value)
        gmsh.model.add("fe_rd")
        yield gmsh
    except Exception as error:
        if type(error) is not Exception:  # Gmsh raises only plain Exception
            raise
        raise InputError(f"Gmsh could not mesh it: {error}") from None
    finally:
        if is_borrowed:
            gmsh.model.remove()
            gmsh.model.setCurrent(their_model)
            for key, value in their_options.items():
                gmsh.option.setNumber(key, value)
        else:
            gmsh.finalize()


class SharingKernel:
    """Gmsh's own kernel, but with each point and line added only once, so that neighbouring polygons share them."""

    def __init__(self, kernel: Any) -> None:
        self.addPoint = functools.cache(kernel.addPoint)
        self.addCurveLoop = kernel.addCurveLoop
        self.addPlaneSurface = kernel.addPlaneSurface
        self._kernel = kernel
        self._lines: dict[tuple[int, int], int] = {}

    def addLine(self, start: int, end: int) -> int:
        """Return a line's tag, which is negative if the line was added the other way round."""
        if (start, end) not in self._lines:
            self._lines[start, end] = self._kernel.addLine(start, end)
            self._lines[end, start] = -self._lines[start, end]
        return self._lines[start, end]


def cells_by_entity(model: Any, dimension: int) -> dict[str, np.ndarray]:
    """List the cells of each entity, by their places among all of the model's cells of this dimension."""
    tags = model.mesh.getElements(dimension)[1][0]
    own = {tag: model.mesh.getElements(dimension, tag)[1] for _, tag in model.getEntities(dimension)}
    return {str(tag): np.flatnonzero(np.isin(tags, cells)) for tag, cells in own.items()}
