"""The classical IMEX schemes, as data. The stiff terms g are implicit, and the others f are explicit."""

import math
from dataclasses import dataclass

Row = tuple[float, ...]


@dataclass(frozen=True)
class Multistep:
    """Σ_j states[j] u_{n+1-j} / dt = Σ_j implicit[j] g_{n+1-j} + Σ_j explicit[j] f_{n-j}

    From Ascher, Ruuth and Wetton (1995).
    """

    order: int
    states: Row
    implicit: Row
    explicit: Row


@dataclass(frozen=True)
class RungeKutta:
    """U_0 = u_n;  U_i = u_n + dt Σ_j (explicit[i-1][j] f(U_j) + implicit[i-1][j] g(U_{j+1}));  u_{n+1} = the last U

    From Ascher, Ruuth and Spiteri (1997).
    """

    order: int
    explicit: tuple[Row, ...]
    implicit: tuple[Row, ...]


_GAMMA = 1 - math.sqrt(0.5)
_DELTA = 1 - 1 / (2 * _GAMMA)

ARS443 = RungeKutta(
    order=3,
    explicit=((1 / 2,), (11 / 18, 1 / 18), (5 / 6, -5 / 6, 1 / 2), (1 / 4, 7 / 4, 3 / 4, -7 / 4)),
    implicit=((1 / 2,), (1 / 6, 1 / 2), (-1 / 2, 1 / 2, 1 / 2), (3 / 2, -3 / 2, 1 / 2, 1 / 2)),
)

SCHEMES: dict[str, Multistep | RungeKutta] = {
    "euler": RungeKutta(order=1, explicit=((1,),), implicit=((1,),)),
    "cnab2": Multistep(order=2, states=(1, -1), implicit=(1 / 2, 1 / 2), explicit=(3 / 2, -1 / 2)),
    "sbdf2": Multistep(order=2, states=(3 / 2, -2, 1 / 2), implicit=(1,), explicit=(2, -1)),
    "sbdf3": Multistep(order=3, states=(11 / 6, -3, 3 / 2, -1 / 3), implicit=(1,), explicit=(3, -3, 1)),
    "ars222": RungeKutta(
        order=2, explicit=((_GAMMA,), (_DELTA, 1 - _DELTA)), implicit=((_GAMMA,), (1 - _GAMMA, _GAMMA))
    ),
    "ars443": ARS443,
}
