"""Engines, which make a `System` of a `DiscreteProblem`.

`compiled/` generates C from the terms. The rest serves any engine: `petsc/` has its linear solvers,
`linear_solvers.py` changes from one solver to the next, and `linearisation.py` has what surrounds a solve.
"""
