"""Discretisation in space by DOLFINx. It turns a mesh and equations into a `DiscreteProblem` of plain arrays."""
