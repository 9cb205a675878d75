"""Finite elements: DOLFINx's mesh, spaces and assembly, turned into a `DiscreteProblem`.

`discretisation.py` has what a mesh and its elements give by themselves, and `discretise.py` adds a model's terms.
"""
