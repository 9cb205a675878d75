"""Solver options from PETSc's own database, such as those of PETSC_OPTIONS. Only those with fe_rd's prefix count."""

from typing import Any

from petsc4py import PETSc

from ....errors import located
from ....problem.petsc_options import checked_petsc_options

PREFIX = "fe_rd_"
_FLAGS = {"": True, "true": True, "false": False}


def environment_options() -> dict[str, Any]:
    """Return them without the prefix. What a case may not ask for is refused here too."""
    database = PETSc.Options()
    names = [name for name in database.getAll() if name.lower().startswith(PREFIX)]
    texts = {name[len(PREFIX) :]: database.getString(name, "") for name in names}  # which marks them as used
    with located(f"PETSC_OPTIONS, with the prefix -{PREFIX}"):
        return checked_petsc_options({key: _FLAGS.get(text.lower(), text) for key, text in texts.items()})
