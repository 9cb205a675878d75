"""Using Gmsh without disturbing a session of the user's."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ..errors import InputError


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
