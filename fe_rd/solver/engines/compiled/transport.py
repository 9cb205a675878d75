"""Transport that depends on the species or on position, with its Jacobian."""

import numpy as np

from ....expressions.names import TIME
from ....problem.equations import Equations
from ...discrete.jacobian import Links
from ...jit.native import load_functions
from ...space.discretisation import Discretisation
from ...space.stencils import assembled
from .edge_code import LinkCode
from .sell import LANES, aligned_zeros
from .vectors import Algebra


class Transport:
    def __init__(self, code: LinkCode, algebra: Algebra, pde: Equations) -> None:
        self.inputs, self._algebra, sliced = code.inputs, algebra, algebra.sliced
        self._functions = load_functions(code.source(), algebra.comm)
        self._weights = sliced.arranged(algebra.laplacian.stencils)
        self._stencils = list(code.stencils)
        used = set().union(*(stencil.coefficient.free_symbols for stencil in self._stencils))
        self._assembled_at = {symbol: value for symbol, value in pde.constants.items() if symbol in used}
        self._fields = sliced.padded(len(code.fields), np.float64)
        self._exchange = sliced.exchange(self._fields)
        self._links = Links(
            aligned_zeros((len(sliced.couplings), len(code.pairs), LANES), np.float64),
            np.zeros((len(code.pairs), algebra.nodes)),
            np.zeros((algebra.species, algebra.species, algebra.nodes)),
            algebra.zeros(),
        )

    def reweigh(self, pde: Equations, space: Discretisation) -> bool:
        """Assemble the stencils again if their constants have changed. False if they then need other links."""
        constants = {symbol: pde.constants[symbol] for symbol in self._assembled_at}
        if constants == self._assembled_at:
            return True
        old, new = self._algebra.laplacian, assembled(self._stencils, pde, space)
        columns = [each.global_numbers(space.comm)[each.columns] for each in (old, new)]
        if not all(space.comm.allgather(np.array_equal(old.rows, new.rows) and np.array_equal(*columns))):
            return False
        self._weights, self._assembled_at = self._algebra.sliced.arranged(new.stencils), constants
        return True

    def linearise(self, state: np.ndarray, time: float, rate: np.ndarray, jacobian: np.ndarray) -> Links:
        """Add to `rate`. The links, whose blocks include `jacobian`, are valid until the next call."""
        sliced, scalars, links = self._algebra.sliced, self.inputs.scalars_at({TIME: time}), self._links
        self._functions["fill_fields"](*sliced.layout[:2], state, scalars, self.inputs.fields, self._fields)
        self._algebra.kernels["fetch_halo"](self._exchange.address, self._fields)
        self._functions["add_transport"](
            *sliced.layout,
            *(self._weights, scalars, self._fields, jacobian),
            *(rate, links.values, links.sums, links.blocks, links.drift),
        )
        return links

    def typical_diffusion(self) -> np.ndarray:
        """The matrix D for which D Δ is most like the links, on average."""
        algebra, matrix = self._algebra, np.zeros((self._algebra.species,) * 2)
        for pair, value in zip(algebra.pairs, algebra.means(self._links.sums), strict=True):
            matrix[pair] = value / algebra.typical_row_sum
        return np.nan_to_num(matrix, posinf=0, neginf=0)


def leaking_species(pde: Equations) -> set[int]:
    """Those whose transport can change their total."""
    return pde.leaking_species
