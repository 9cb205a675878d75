"""Compiling the peers' C, with the compiler that fe_rd uses."""

import ctypes
import subprocess
import tempfile
from pathlib import Path

from fe_rd.solver.jit.compiler import c_compiler

_FLAGS = ("-O3", "-march=native", "-fopenmp-simd", "-fno-math-errno", "-fno-trapping-math", "-shared", "-fPIC")


def compiled(name: str, *macros: str) -> ctypes.CDLL:
    with tempfile.TemporaryDirectory() as folder:
        source, library = Path(__file__).with_name(name), Path(folder, "peer.so")
        subprocess.run([*c_compiler(), *_FLAGS, *(f"-D{macro}" for macro in macros), source, "-o", library], check=True)
        return ctypes.CDLL(str(library))
