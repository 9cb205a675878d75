"""Calling compiled C functions with NumPy arrays."""

import ctypes
import re
from collections.abc import Callable
from typing import Any

import numpy as np
from mpi4py import MPI

from .compiler import compile_c

_SCALARS = {"int64_t": ctypes.c_int64, "double": ctypes.c_double}
_DTYPES = {"int64_t": np.int64, "int32_t": np.int32, "double": np.float64, "float": np.float32}


def load_functions(source: str, comm: MPI.Intracomm) -> dict[str, Callable[..., Any]]:
    """Compile a source, and return its functions by name. They check their arrays against the C declarations."""
    library = compile_c(source, comm)
    functions: dict[str, Callable[..., Any]] = {}
    for result, name, parameters in re.findall(r"^(void|double) (\w+)\(([^)]*)\) \{", source, re.MULTILINE):
        function = getattr(library, name)
        function.restype = _SCALARS.get(result)
        function.argtypes = [_argument_type(parameter) for parameter in parameters.split(",")]
        functions[name] = function
    return functions


def _argument_type(parameter: str) -> Any:
    kind = parameter.replace("const ", "").split()[0]
    if kind == "void":
        return ctypes.c_void_p
    return _Array(_DTYPES[kind]) if "*" in parameter else _SCALARS[kind]


class _Array:
    """An argument type for ctypes, several times quicker than NumPy's own."""

    def __init__(self, dtype: type) -> None:
        self._dtype = np.dtype(dtype)

    def from_param(self, array: np.ndarray) -> Any:
        flags = array.flags
        if array.dtype != self._dtype or not flags.c_contiguous:
            raise TypeError(f"expected a contiguous array of {self._dtype}")
        if flags.writeable and array.size:
            return ctypes.byref(ctypes.c_char.from_buffer(array))
        return ctypes.c_void_p(array.ctypes.data)
