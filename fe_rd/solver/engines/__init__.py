"""Engines, which make a `System` of a `DiscreteProblem`.

`fenics/` has DOLFINx assemble the terms' weak forms, `compiled/` generates C from them, and `choice.py` picks one. The
rest serves both: `petsc/` has linear solvers, `linear_solvers.py` changes from one solver to the next, and
`linearisation.py` has what surrounds a solve.
"""
