"""The modes that grow on a domain whose Laplacian's modes are not those of the model, from the whole Jacobian."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ...errors import InputError
from ...problem.domain.recipe import Recipe
from ...problem.model import Model
from ...problem.settings import Settings
from ...threads import one_thread

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from ...bifurcation.steady.equations import SteadyEquations

# Beyond them an analysis would take minutes unasked.
_MOST_UNKNOWNS = {1: 40_000, 2: 40_000, 3: 6000}


@dataclass(frozen=True)
class MeshGrowth:
    # Fastest first, each with k2, growth and frequency; None if they were not computed.
    modes: list[dict[str, float]] | None
    remark: str


def mesh_growth(
    model: Model, recipe: Recipe, settings: Settings, state: np.ndarray, comm: Intracomm | None
) -> MeshGrowth:
    from ...bifurcation.eigen.advection import TOO_SENSITIVE
    from ...bifurcation.eigen.eigenvalues import rightmost
    from ...bifurcation.steady.equations import NoSolution, SteadyEquations
    from ...run.prepare.ranged_run import RangedRun

    values = dict(zip(model.species, state.tolist(), strict=True))
    settings = dataclasses.replace(settings, initial=values, equilibrium=values)
    with one_thread():
        try:
            run = RangedRun(model._pde, recipe, settings, comm, None)
        except InputError as error:
            return MeshGrowth(None, f"Its modes on this domain are left out: {error}")
        equations = SteadyEquations(run, run.smooth_start)
        z, space = equations.guess, run.discretisation
        try:
            uniform = np.append(np.repeat(state, space.nodes), 0.0)
            if not equations.norm(equations.residual(uniform)[0]) < 1e-7 * equations.rate:
                return MeshGrowth(None, "It is no steady state on this domain, with these boundary conditions.")
            if space.output_nodes * len(state) > _MOST_UNKNOWNS[space.mesh.topology.dim]:
                return MeshGrowth(
                    None, f"On {space.output_nodes:,} nodes its modes take long. steady_state finds them."
                )
            pairs = rightmost(equations, z, np.empty((0, len(z) - 1)), 1)
            if pairs.growing and not pairs.is_firm:
                raise NoSolution(TOO_SENSITIVE)
            modes = []
            for index, value in enumerate(pairs.values[: pairs.growing].tolist()):
                if value.imag >= 0:
                    parts = pairs.vectors[pairs.values.real == value.real] if value.imag else pairs.vectors[[index]]
                    modes.append({"k2": _k2(equations, parts), "growth": value.real, "frequency": value.imag})
        except NoSolution as error:
            return MeshGrowth(None, f"Its modes on this domain are left out: {error}.")
        finally:
            equations.destroy()
    remark = (
        f"The modes are eigenvectors of the whole Jacobian on {space.output_nodes:,} nodes, and k² is their Rayleigh "
        "quotient."
        if modes
        else "No mode grows on this domain, by the eigenvalues of the whole Jacobian."
    )
    return MeshGrowth(modes, remark + " More grow than are listed." * (not pairs.is_complete))


def _k2(equations: SteadyEquations, parts: np.ndarray) -> float:
    """∫|∇φ|² / ∫|φ|², for a mode's real and imaginary parts."""
    algebra = equations.system.algebra
    bent = [np.concatenate([algebra.laplacian_of(f) for f in part.reshape(algebra.species, -1)]) for part in parts]
    k2 = -np.trace(equations.dot(parts, np.array(bent))) / np.trace(equations.dot(parts, parts))
    return float(k2) if k2 * max(equations.run.bounds.size) ** 2 > 1e-8 else 0.0
