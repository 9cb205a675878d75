"""Keeping numerical libraries to one thread, unless the user has chosen a number.

MPI ranks are the parallelism. Library threads on top of them oversubscribe the cores, at up to 20 times the cost.
"""

import contextlib
import functools
import os
from typing import Any

_VARIABLES = [f"{library}_NUM_THREADS" for library in ("OMP", "OPENBLAS", "MKL", "BLIS")]
_USER_HAS_CHOSEN = any(variable in os.environ for variable in _VARIABLES)


def default_to_one_thread() -> None:
    """Limit the libraries that are yet to be loaded."""
    if not _USER_HAS_CHOSEN:
        os.environ.update(dict.fromkeys(_VARIABLES, "1"))


def one_thread() -> contextlib.AbstractContextManager[Any]:
    """Limit, within a block, the libraries that were loaded before fe_rd, as by a script's `import numpy`."""
    return contextlib.nullcontext() if _USER_HAS_CHOSEN else _controller().limit(limits=1)


@functools.cache
def _controller() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
