"""Refusing a mesh that could not be held, before any of it is made."""

import contextlib
import os
import resource
from pathlib import Path

from ..errors import InputError

# Less than any run needs, so that only hopeless sizes are refused.
_BYTES_PER_NODE = {1: 400, 2: 550, 3: 900}  # by dimension
_BYTES_PER_UNKNOWN = 100
_BYTES_PER_GENERATED_NODE = 600
# DOLFINx and PETSc count with 32 bits.
_MOST_UNKNOWNS = 2**31 - 1
_ADVICE = "Give a larger h, a lower degree or a smaller domain."


def memory_of(ranks: int = 1) -> float:
    """The bytes that so many processes on this machine may use."""
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"), *_job_limits()]
    for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            limits.append(limit * ranks)
    return min(limits)


def _job_limits(root: Path = Path("/sys/fs/cgroup"), membership: Path = Path("/proc/self/cgroup")) -> list[int]:
    """Those of a container or a queue: the process's control group and its parents, in both versions."""
    limits = []
    with contextlib.suppress(OSError, ValueError):
        for _, controllers, name in (line.split(":", 2) for line in membership.read_text().splitlines()):
            group = Path(name.lstrip("/"))
            for folder in (group, *group.parents) if controllers in ("", "memory") else ():
                file = root / controllers / folder / ("memory.limit_in_bytes" if controllers else "memory.max")
                with contextlib.suppress(OSError, ValueError):
                    limits.append(int(file.read_text()))
    return limits


def check_run_fits(nodes: float, dimension: int, species: int, memory: float) -> None:
    """`memory` is that of all the run's machines."""
    _check(nodes, nodes * (_BYTES_PER_NODE[dimension] + _BYTES_PER_UNKNOWN * species), memory)
    if nodes * species > _MOST_UNKNOWNS:
        raise InputError(f"the mesh would have about {nodes * species:.2g} unknowns, and the most is 2.1e9. {_ADVICE}")


def check_meshing_fits(nodes: float) -> None:
    """All but blocks are meshed or refined by one process."""
    _check(nodes, nodes * _BYTES_PER_GENERATED_NODE, memory_of())


def _check(nodes: float, needed: float, memory: float) -> None:
    if not needed <= memory:
        count = f"about {nodes:.2g}" if nodes < 1e30 else "over 1e30"
        raise InputError(f"the mesh would have {count} nodes, too many for {memory / 1e9:.3g} GB of memory. {_ADVICE}")
