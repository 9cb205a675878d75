"""A non-local term: an expression in the species, convolved with a kernel."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy

from ...expressions.calculus import gradient
from ...expressions.numeric import Values
from ..extensions import Extension
from .auxiliary import Auxiliary
from .kernels import Kernel
from .term import Species


@dataclass(frozen=True)
class Convolution(Auxiliary):
    """∫ K(|x - y|) integrand(y) dy over the domain. An average is divided by ∫ K(|x - y|) dy."""

    integrand: sympy.Expr
    kernel: Kernel
    is_average: bool
    # The constant that is the kernel's integral in free space.
    total: sympy.Expr = sympy.S.One

    @property
    def name(self) -> str:
        return Extension.KERNEL

    @property
    def parts(self) -> tuple[sympy.Expr, ...]:
        return self.integrand, *self.kernel.parameters

    @property
    def uniform(self) -> sympy.Expr:
        return self.integrand if self.is_average else self.total * self.integrand

    def on_lattice(self) -> Convolution:
        return self

    def wave_slopes(self, unknowns: Species) -> Sequence[sympy.Expr]:
        return gradient(self.integrand, unknowns)

    def wave_factor(self, k: np.ndarray, constants: Values) -> Any:
        transform = self.kernel.transform(k, constants)
        return transform / self.kernel.transform(np.zeros(1), constants) if self.is_average else transform

    def check(self, constants: Values) -> None:
        self.kernel.check(constants, is_average=self.is_average)
