"""The FEniCS engine's `System`:  du/dt = M⁻¹F(u),  with F the sum of the weak forms."""

import numpy as np

from ....errors import SolverError
from ....problem.terms.nodal import Action
from ....theory.linear.dispersion import are_ill_posed
from ....theory.linear.well_posed import diagnosis
from ....timing import timed
from ...discrete.dirichlet import Dirichlet
from ...discrete.jacobian import EdgeBlocks, Jacobian, Sparsity
from ...discrete.problem import DiscreteProblem
from ...discrete.safeguards.advection import Advection
from ...discrete.system import Part
from ...space.fields.cut_cells import CutCells
from ..linear_solvers import SolverFactory, SolverOptions
from ..system import EngineSystem
from .assembly import AssembledGroup, Slopes, dirichlet_conditions
from .forms import WeakForms
from .limiter import Limiter


def default_solvers(system: "FenicsSystem") -> list[SolverFactory]:
    """Use PETSc's LU where that is affordable, and else its GMRES with incomplete factors."""
    is_needed = system.problem.pde.constrained and system.options.linear == "auto"
    if system.options.linear == "lu" or system.may_factorise or is_needed:
        return [system.stored_solver()]
    return [system.stored_solver("bjacobi")]


class FenicsSystem(EngineSystem):
    """It assembles each term that has a weak form, and runs any other through its `NodalTerm`."""

    name = "fenics"

    def __init__(self, problem: DiscreteProblem, cut: CutCells, options: SolverOptions) -> None:
        super().__init__(options, default_solvers)
        self._cut = cut
        self._build(problem)

    def _build(self, problem: DiscreteProblem) -> None:
        dirichlet = Dirichlet(problem)
        self._forms = forms = WeakForms(problem, self._cut)
        conditions = dirichlet_conditions(forms, dirichlet)
        self._groups = [AssembledGroup(group, forms, conditions) for group in forms.groups]
        self._limiter = Limiter(problem, dirichlet.places)
        self.vectors = self._limiter.vectors
        self._bind(problem)
        self._owners: list[AssembledGroup | Limiter] = [*self._groups, self._limiter]
        rows, columns = map(np.concatenate, zip(*(each.ends for each in self._owners), strict=True))
        is_coupled = np.any([each.is_coupled for each in self._owners], axis=0)
        self.sparsity = Sparsity(
            problem.nodes, problem.edges, dirichlet, is_coupled, (rows, columns), problem.pde.constrained
        )
        nonlinear = [group for group in self._groups if group.is_stiff and not group.is_linear]
        self.transport_is_nonlinear = any(group.is_transport for group in nonlinear)
        self.needs_newton = (
            dirichlet.depends_on_state
            or any(not group.is_transport for group in nonlinear)
            or any(nodal.depends_on_state for _, nodal in self._nodal_in(Part.STIFF))
        )

    def _bind(self, problem: DiscreteProblem) -> None:
        self._take(problem, [term for term in problem.solved.terms if not term.has_weak_form])
        self._forms.values.bind(problem)
        self._limiter.transport.bind(problem)
        self._constant_jacobian: Jacobian | None = None  # that of the stiff terms, if it is constant
        for group in self._groups:
            group.forget()

    def rebind(self, problem: DiscreteProblem) -> None:
        if self._is_like(problem) and problem.remedies == self.problem.remedies:
            self._bind(problem)
        else:
            self.destroy()
            self._build(problem)

    def advection(self, time: float, state: np.ndarray, dt: float) -> list[Advection]:
        return self._limiter.transport.advection(time, state, dt)

    @timed("reactions and transport")
    def rate(self, time: float, state: np.ndarray, out: np.ndarray | None = None, part: Part = Part.ALL) -> np.ndarray:
        out = self.vectors.zeros() if out is None else out
        self._add_forms(time, state, out, part)
        if self._limiter.transport.is_upwinding and part is not Part.NON_STIFF:
            self._limiter.transport.add(time, state, out)
        self._add_nodal(time, state, out, part)
        return out

    def _groups_in(self, part: Part) -> list[AssembledGroup]:
        is_upwinding = self._limiter.transport.is_upwinding
        return [each for each in self._groups if part.holds(each.is_stiff) and not (is_upwinding and each.is_transport)]

    def _add_forms(self, time: float, state: np.ndarray, out: np.ndarray, part: Part) -> None:
        pde = self.problem.pde
        if pde.diffusion_varies and not (pde.edge_terms or pde.constrained) and are_ill_posed(pde.diffusion_at(time)):
            raise SolverError(diagnosis(pde, time))
        self._forms.values.update(time, state)
        with np.errstate(all="ignore"):  # the scheme judges what is not finite
            for group in self._groups_in(part):
                out += group.rate()

    def _linearise(self, time: float, state: np.ndarray, out: np.ndarray, part: Part) -> Jacobian:
        self._add_forms(time, state, out, part)
        if part is Part.STIFF and self._constant_jacobian:
            return self._constant_jacobian
        groups = self._groups_in(part)
        slopes: dict[object, Slopes] = {group: group.slopes() for group in groups}
        local = np.zeros((len(state), *state.shape))
        actions: list[Action] = self._linearise_nodal(time, state, out, local, part)
        blocks = local + sum(each.blocks for each in slopes.values())
        local += sum(slopes[group].blocks for group in groups if not group.is_transport)
        upwinded, advection = self._limiter.linearise(time, state, out)
        if upwinded:
            slopes[self._limiter] = upwinded
            blocks += upwinded.blocks
            actions += self._limiter.transport.actions(time)
        transport = self._joined(slopes, blocks, advection)
        if part is Part.ALL:
            values = self._forms.values
            actions += values.domain_means.actions(time, state, values.means, self.dirichlet.places)
        elif all(each.is_constant for each in groups) and not (self._nodal or self.needs_newton or upwinded):
            self._constant_jacobian = Jacobian(transport)
            return self._constant_jacobian
        return Jacobian(transport, local, actions, self.dirichlet.slopes(time, state))

    def _joined(self, slopes: dict[object, Slopes], blocks: np.ndarray, advection: np.ndarray) -> EdgeBlocks:
        """List the entries of the coupled species in the order of the sparsity, with zeros for the absent."""
        is_coupled = self.sparsity.is_coupled
        pairs = [(i, j) for i, j in np.argwhere(is_coupled).tolist()]
        values = np.hstack(
            [
                slopes[each].values[is_coupled] if each in slopes else np.zeros((len(pairs), len(each.ends[0])))
                for each in self._owners
            ]
        )
        sums = sum((each.sums for each in slopes.values()), start=np.zeros_like(blocks))
        diffusion = self.problem.nodes.means(sums) / self._limiter.vectors.typical_row_sum
        return EdgeBlocks(pairs, values, np.asarray, sums[is_coupled], blocks, advection, diffusion)
