"""The forms that DOLFINx assembles. The method finds u such that, for every test function v,

    ∫ ∂u/∂t · v dx  +  ∫ Σ_ij D_ij ∇u_j · ∇v_i dx  =  ∫ f(u, x, t) · v dx  +  ∮ g(u, x, t) · v ds

Integration by parts leaves g_i = Σ_j D_ij ∇u_j · n, the whole inward flux of species i, cross-diffusion included.
So where no g is given, the natural condition is zero total flux.

All terms are built from the integrals of a single field that stand below, as problem/terms/edge_term.py shows. The
mass matrix is lumped, by quadrature at the element's own nodes.
"""

import sys
from pathlib import Path
from typing import Any

import dolfinx
import ffcx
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


@timed("compiling, or loading compiled code")
def compile_form(form: ufl.Form, comm: MPI.Intracomm) -> fem.Form:
    """Compile a form through fe_rd's cache, which a killed run cannot leave locked."""

    def compiled(folder: Path) -> fem.Form:
        try:
            return fem.form(form, jit_options={"cache_dir": folder}, jit_comm=MPI.COMM_SELF)
        except Exception as error:
            raise SolverError(f"DOLFINx could not compile its form: {error}. Is a C compiler installed?") from error

    # The key has all that FFCx names a module by, or it would compile anew inside a finished entry.
    toolchain = (dolfinx.__version__, ffcx.__version__, ffcx.get_options(), jit.get_options({"cache_dir": "."}))
    key = repr((form.signature(), toolchain, sys.version, sys.prefix, processor()))
    return compiled(cached("form", key, compiled, comm))
