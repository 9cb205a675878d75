"""How finely a mesh must resolve a kernel that carries a species into empty land.

On the mesh a kernel gains a faint tail, a few nodes long. That tail sets a front's speed, if it outreaches the kernel.
"""

import math
from collections.abc import Iterator

import sympy

from ...notices import Notice
from ...problem.equations import Equations
from ...problem.terms.convolution import Convolution
from ...solver.discrete.nodes import Nodes

# Gaps between nodes in a kernel's width, and twice as many for an edge. Then a top hat's front is 1.5 % too fast.
_LEAST_GAPS = 1.5
# A chosen mesh has two nodes in a feature, and at high degree its widest gap is 1.4 times the mean.
_FEATURE_PER_GAP = 1.1


def kernel_features(pde: Equations) -> Iterator[float]:
    """Yield the length that a chosen mesh must resolve, for each kernel."""
    for each in pde.convolutions:
        yield min(each.kernel.width(pde.constants), _FEATURE_PER_GAP * _allowed_gap(pde, each))


def notices_on_dispersal(pde: Equations, nodes: Nodes) -> Iterator[Notice]:
    """This is collective."""
    for each in pde.convolutions:
        gap = nodes.widest_gap()
        if (excess := gap / _allowed_gap(pde, each)) > 1:
            text = (
                f"The nodes are up to {gap:.3g} apart, so a front that spreads by {each.kernel.text} runs too "
                f"fast. Make h {1.3 * excess:.2g} times smaller."
            )
            yield Notice("unresolved_dispersal", text, subject=each.kernel.text)


def _allowed_gap(pde: Equations, convolution: Convolution) -> float:
    if not _seeds(pde, convolution):
        return math.inf
    kernel = convolution.kernel
    return kernel.width(pde.constants) / _LEAST_GAPS / (2 if kernel.may_have_edge else 1)


def _seeds(pde: Equations, convolution: Convolution) -> bool:
    """Tell whether it is a source of a species that it reads, where that species is absent."""
    read = pde.reached_from(convolution.parts)
    pairs = zip(pde.species, pde.local_reaction, strict=True)
    return any(u in read and reaction.xreplace({u: sympy.S.Zero}).has(convolution.symbol) for u, reaction in pairs)
