"""A solution made to order, for nonlinear reactions and a diffusion matrix that varies in time."""

import numpy as np
import sympy

import fe_rd as rd


def manufactured(dimension, k2=None):
    """The model, and its solution as a function of the coordinates and the time, on the unit cube.

    With a grid's own eigenvalue `k2` for cos(πx), the solution is exact on that grid.
    """
    axes, t = sympy.symbols("x y z"), sympy.Symbol("t")
    mode = sympy.prod(sympy.cos(sympy.pi * axis) for axis in axes[:dimension])
    amplitudes = [sympy.cos(3 * t), sympy.exp(-t) / 2]
    exact = [2 + amplitudes[0] * mode, 1 + t + amplitudes[1] * mode]
    D = [[(1 + sympy.sin(2 * t) / 2) / 10, -t / 50], [sympy.cos(t) / 20, sympy.Rational(1, 5)]]

    def reactions(u, v):
        return [u * (1 - u) - u * v / (1 + u), u - v**2]

    equations, typed = {}, reactions(*sympy.symbols("u v"))
    for i, name in enumerate("uv"):
        spread = -dimension * (k2 or sympy.pi**2) * mode * sum(D[i][j] * amplitudes[j] for j in range(2))
        source = exact[i].diff(t) - spread - reactions(*exact)[i]
        equations[name] = f"({D[i][0]})*laplace(u) + ({D[i][1]})*laplace(v) + {typed[i]} + ({source})"
    solution = sympy.lambdify([axes, t], exact)
    return rd.Model(equations), lambda x, time: np.array(solution(x, time))
