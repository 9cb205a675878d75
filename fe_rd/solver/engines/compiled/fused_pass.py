"""Extrapolation, reactions, diffusion and the residual's measure in one pass through memory.

Each alone would wait on memory for most of its time. The kernels are the same, and so are their results.
"""

import ctypes

import numpy as np

from ....expressions.numeric import Values
from .reactions import Reactions
from .vectors import Algebra, Combination, Statistics

_ARRAYS = ("starts", "copied", "bands", "lists", "is_rim", "couplings", "weights", "padded", "jacobian")


class _Mesh(ctypes.Structure):
    _fields_ = [
        *((name, ctypes.c_int64) for name in ("n", "stride", "reach", "copied_count")),
        *((name, ctypes.c_void_p) for name in (*_ARRAYS, "react", "exchange")),
    ]


class OnePass:
    """For constant diffusion, where no boundary condition and no mean has to come between the kernels."""

    def __init__(self, algebra: Algebra, reactions: Reactions, jacobian: np.ndarray) -> None:
        self._algebra, self._inputs, rim = algebra, reactions.inputs, algebra.rim
        nodes, stride, starts, bands, lists = algebra.sliced.layout
        indices = (starts, rim.copied, bands, lists, rim.marks)
        self._arrays = (*indices, algebra.sliced.couplings, np.ascontiguousarray(algebra.weights), rim.padded, jacobian)
        self._mesh = _Mesh(nodes, stride, rim.reach, len(rim.copied), *(each.ctypes.data for each in self._arrays))
        self._mesh.react = ctypes.cast(reactions.linearising_kernel, ctypes.c_void_p)
        self._mesh.exchange = rim.exchange.address

    def run(self, extrapolation: Combination, moment: Values, diffusion: np.ndarray) -> Statistics:
        """Gives the measure of the rate."""
        inputs, mesh = self._inputs, ctypes.addressof(self._mesh)
        arguments = (*extrapolation, mesh, inputs.scalars_at(moment), inputs.fields, diffusion)
        return self._algebra.measured("extrapolate_and_linearise", 1, *arguments)[0][0]
