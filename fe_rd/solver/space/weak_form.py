"""The weak form. Find u such that, for every test function v,

    ∫ ∂u/∂t · v dx  +  ∫ Σ_ij D_ij ∇u_j · ∇v_i dx  =  ∫ f(u, x, t) · v dx  +  ∮ g(u, x, t) · v ds

Integration by parts leaves g_i = Σ_j D_ij ∇u_j · n, the whole inward flux of species i, cross-diffusion included.
So where no g is given, the natural condition is zero total flux.

D_ij may be a tensor and depend on position. link_code.py builds all other transport from such matrices.

`nodal` is quadrature at the element's own nodes, which makes the mass matrix diagonal.
"""

from collections.abc import Sequence
from typing import Any

from ufl import Form, Measure, grad, inner

Field = Sequence[Any]  # one UFL expression for each species


def mass(u: Field, v: Field, nodal: Measure) -> Form:
    return sum(u[i] * v[i] for i in range(len(v))) * nodal


def diffusion(D: Sequence[Field], u: Field, v: Field, dx: Measure) -> Form:
    species = range(len(v))
    return sum(inner(D[i][j] * grad(u[j]), grad(v[i])) for i in species for j in species) * dx


def inflow(g: Field, v: Field, ds: Measure) -> Form:
    return sum(g[i] * v[i] for i in range(len(v))) * ds


def right_side(D: Sequence[Field], f: Field, u: Field, v: Field, dx: Measure, nodal: Measure) -> Form:
    """mass(∂u/∂t, v) less `inflow`. The solver applies it as D ⊗ K, with K the `diffusion` of one species."""
    return mass(f, v, nodal) - diffusion(D, u, v, dx)
