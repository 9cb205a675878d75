"""The steady equations on a mesh, and Newton's method for them.

`parametrised` evaluates F(u, p) and its Jacobian, `totals` finds conservation laws from it, and `equations` adds them
as constraints. `newton` solves the result, with the linear algebra of `bordered` and `factors`.
"""
