"""The integrals of a single field that every run needs, and the compiling of forms.

The mass matrix is lumped, by quadrature at the element's own nodes. The compiled engine builds all its terms from the
integrals below, as problem/terms/edge_term.py shows. engines/fenics/forms.py has the weak form of a whole model.
"""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import dolfinx
import ffcx
import ffcx.naming
import numpy as np
import ufl
from dolfinx import fem, jit
from mpi4py import MPI

from ...errors import SolverError
from ...timing import timed
from ..jit.cache import cached
from ..jit.compiler import processor


def load(space: fem.FunctionSpace, measure: ufl.Measure, density: Any = 1) -> ufl.Form:
    """∫ density v. With the nodal measure it is the lumped mass."""
    return density * ufl.TestFunction(space) * measure


def stiffness(space: fem.FunctionSpace, dx: ufl.Measure, diffusivity: Any = 1) -> ufl.Form:
    """∫ D∇u · ∇v, where D is a number or a tensor."""
    return ufl.inner(diffusivity * ufl.grad(ufl.TrialFunction(space)), ufl.grad(ufl.TestFunction(space))) * dx


def compile_form(form: ufl.Form, comm: MPI.Intracomm) -> fem.Form:
    """Compile a form through fe_rd's cache, which a killed run cannot leave locked."""
    return _compiled(
        lambda options: fem.form(form, jit_options=options, jit_comm=MPI.COMM_SELF), form.signature(), comm
    )


def compile_expression(expression: Any, points: np.ndarray, comm: MPI.Intracomm) -> fem.Expression:
    """Do the same for an expression at points of the reference cell."""
    signature = ffcx.naming.compute_signature([(expression, points)], points.tobytes().hex())
    return _compiled(
        lambda options: fem.Expression(expression, points, MPI.COMM_SELF, jit_options=options), signature, comm
    )


@timed("compiling, or loading compiled code")
def _compiled(compile_with: Callable[[dict[str, Path]], Any], signature: str, comm: MPI.Intracomm) -> Any:
    def compiled(folder: Path) -> Any:
        try:
            return compile_with({"cache_dir": folder})
        except Exception as error:
            raise SolverError(f"DOLFINx could not compile its form: {error}. Is a C compiler installed?") from error

    # The key has all that FFCx names a module by, or it would compile anew inside a finished entry.
    toolchain = (dolfinx.__version__, ffcx.__version__, ffcx.get_options(), jit.get_options({"cache_dir": "."}))
    key = repr((signature, toolchain, sys.version, sys.prefix, processor()))
    return compiled(cached("form", key, compiled, comm))
