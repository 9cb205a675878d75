"""Linear stability on a mesh, from the rightmost eigenvalues of the whole Jacobian.

This serves where the Laplacian's modes are not those of the model, as with advection or unlike boundary conditions.
"""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ...errors import InputError
from ...problem.conditions import Conditions
from ...problem.domain.recipe import Recipe
from ...problem.model import Model
from ...problem.settings import Settings
from ...threads import one_thread

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from ...bifurcation.eigen.eigenpairs import Eigenpairs
    from ...bifurcation.steady.equations import SteadyEquations

# By dimension. With more unknowns, an analysis would take minutes unasked.
_MOST_UNKNOWNS = {1: 40_000, 2: 40_000, 3: 6000}


@dataclass(frozen=True)
class MeshGrowth:
    """The modes that grow on a mesh, with a sentence on how they were found or why they were not."""

    # Fastest first, each with k2, growth and frequency; None if they were not computed.
    modes: list[dict[str, float]] | None
    remark: str


def mesh_growth(
    model: Model, recipe: Recipe, settings: Settings, state: np.ndarray, comm: Intracomm | None
) -> MeshGrowth:
    """Compute the modes that grow from a uniform state, if that is steady on the domain and the mesh is small."""
    from ...bifurcation.eigen.advection import TOO_SENSITIVE
    from ...bifurcation.eigen.eigenvalues import rightmost
    from ...bifurcation.steady.equations import NoSolution
    from ...run.prepare.prepared import prepare
    from ...run.prepare.steady import refuse_unsteady, steady_equations

    values = dict(zip(model.species, state.tolist(), strict=True))
    settings = dataclasses.replace(settings, initial=values, equilibrium=values, start_from=None)
    with one_thread():
        try:
            refuse_unsteady(model._pde, Conditions.parsed(model._pde, settings.boundary), "the search on a mesh")
            run = prepare(dataclasses.replace(model._pde, noises=()), recipe, settings, comm)
        except InputError as error:
            return MeshGrowth(None, f"Its modes on this domain are left out: {error}")
        equations = steady_equations(run)
        space = run.space
        try:
            uniform = np.append(np.repeat(state, space.nodes.count), 0.0)
            if not equations.norm(equations.residual(uniform)[0]) < 1e-7 * equations.rate:
                return MeshGrowth(None, "It is no steady state on this domain, with these boundary conditions.")
            if space.output_nodes * len(state) > _MOST_UNKNOWNS[space.mesh.topology.dim]:
                remark = f"On {space.output_nodes:,} nodes its modes take long. steady_state finds them."
                return MeshGrowth(None, remark)
            pairs = rightmost(equations, equations.guess, np.empty((0, len(equations.guess) - 1)), 1)
            if pairs.growing and not pairs.is_firm:
                raise NoSolution(TOO_SENSITIVE)
            modes = mode_entries(equations, pairs)
        except NoSolution as error:
            return MeshGrowth(None, f"Its modes on this domain are left out: {error}.")
        finally:
            equations.destroy()
    remark = "No mode grows on this domain, by the eigenvalues of the whole Jacobian."
    if modes:
        nodes = f"{space.output_nodes:,} nodes"
        remark = f"The modes are eigenvectors of the whole Jacobian on {nodes}, and k² is their Rayleigh quotient."
    if not pairs.is_complete:
        remark += " More grow than are listed."
    return MeshGrowth(modes, remark)


def mode_entries(equations: SteadyEquations, pairs: Eigenpairs) -> list[dict[str, float]]:
    """Describe the modes that grow for a summary, a complex pair only once."""
    modes = []
    for index, value in enumerate(pairs.values[: pairs.growing].tolist()):
        if value.imag >= 0:
            parts = pairs.vectors[pairs.values.real == value.real] if value.imag else pairs.vectors[[index]]
            modes.append({"k2": rayleigh_quotient(equations, parts), "growth": value.real, "frequency": value.imag})
    return modes


def rayleigh_quotient(equations: SteadyEquations, parts: np.ndarray) -> float:
    """Return k² = ∫|∇φ|² / ∫|φ|² for a mode φ, whose real and imaginary parts are the rows of `parts`."""
    vectors = equations.system.vectors
    fields = parts.reshape(len(parts) * len(equations.scales), -1)
    laplacians = np.reshape(
        [vectors.laplacian(u, row % len(equations.scales)) for row, u in enumerate(fields)], parts.shape
    )
    k2 = -np.trace(equations.dot(parts, laplacians)) / np.trace(equations.dot(parts, parts))
    return float(k2) if k2 * max(equations.system.problem.bounds.size) ** 2 > 1e-8 else 0.0
