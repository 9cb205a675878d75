"""Checking the options that a case passes to PETSc, some of which would load code or write to a file or a socket."""

import re
from typing import Any

from ..errors import InputError
from . import checks

# The options whose value is a viewer, type:place:format.
_VIEWERS = re.compile(r"(^|_)(view|monitor|converged_reason|converged_rate)(_|$)")
_TO_SCREEN = re.compile(r"(ascii)?(:(stdout|stderr)?(:\w+)?)?")


def checked_petsc_options(value: object) -> dict[str, Any]:
    """Check the table `[solver] petsc`, and return it with its keys in lower case and without dashes."""
    options = {}
    for name, option in checks.table(value).items():
        key = str(name).lstrip("-").lower()  # PETSc ignores case
        option = True if option is None else option
        if not re.fullmatch(r"[a-z]\w{0,200}", key, re.ASCII) or not isinstance(option, str | int | float):
            raise InputError(f'{key} = {option!r} is no PETSc option. Write, say, {{ pc_type = "ilu" }}.')
        if "python" in f"{key} {option}".lower():
            raise InputError(f"{key} would have PETSc run Python code, which a case may not do.")
        if _VIEWERS.search(key) and isinstance(option, str):
            if not _TO_SCREEN.fullmatch(option):
                raise InputError(f"{key} may only print. Write {key} = true, and redirect the output.")
        elif isinstance(option, str) and not re.fullmatch(r"[\w.,+-]*", option, re.ASCII):
            raise InputError(f"{key} takes a word or a number, not {option!r}.")
        # PETSc would take "false" for the name of a viewer.
        if option is not False or not _VIEWERS.search(key):
            options[key] = option
    return options
