"""Compiling C, through the cache."""

import ctypes
import functools
import os
import platform
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

from mpi4py import MPI

from ...errors import SolverError
from ...timing import timed
from .cache import cached

# Not -ffast-math: the solver must see NaN and infinity.
_FLAGS = ("-O3", "-std=gnu11", "-shared", "-fPIC", "-fopenmp-simd", "-fno-math-errno", "-fno-trapping-math")
# From best to plainest: glibc's vector functions and -march=native are not everywhere.
_TUNINGS = (("-march=native", "-DVECTOR_MATH", "-lmvec"), ("-march=native",), ())


@timed("compiling, or loading compiled code")
def compile_c(source: str, comm: MPI.Intracomm) -> ctypes.CDLL:
    """Load the library of a source, which is compiled if the cache lacks it."""
    key = repr((source, _FLAGS, _TUNINGS, processor()))
    folder = cached("kernel", key, functools.partial(_build, source), comm)
    return ctypes.CDLL(str(folder / "kernel.so"))


def c_compiler() -> list[str]:
    """Return the command in CC, or else that of the environment's own compiler."""
    beside_python = Path(sys.executable).with_name("cc")
    return shlex.split(os.environ.get("CC", "")) or [shutil.which(beside_python) or "cc"]


def _build(source: str, folder: Path) -> None:
    (folder / "kernel.c").write_text(source)
    for tuning in _TUNINGS:
        command = [*c_compiler(), *_FLAGS, "kernel.c", "-o", "kernel.so", *tuning, "-lm"]
        try:
            result = subprocess.run(command, cwd=folder, capture_output=True, text=True, stdin=subprocess.DEVNULL)
        except OSError as error:
            raise SolverError(
                f'the C compiler "{command[0]}" did not start: {error.strerror}. Name one in CC.'
            ) from None
        if result.returncode == 0:
            return
    raise SolverError(f'the C compiler "{command[0]}" failed. Name a working one in CC.\n{result.stderr[-2000:]}')


@functools.cache
def processor() -> str:
    """Describe the processor for the cache's keys, since the nodes of a cluster share a home but no instruction set."""
    try:
        with Path("/proc/cpuinfo").open() as lines:
            features = next((line for line in lines if line.startswith(("flags", "Features"))), "")
    except OSError:
        features = platform.node()
    return f"{platform.machine()} {platform.libc_ver()} {features}"
