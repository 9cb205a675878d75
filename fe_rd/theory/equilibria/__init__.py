"""Uniform equilibria, which are the zeros of the reactions, and the quantities that a model conserves.

`search` is the way in. It uses `exact_roots` where algebra is quick, and Newton's method in `roots` otherwise.
"""
