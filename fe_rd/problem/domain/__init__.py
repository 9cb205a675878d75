"""Domains as users describe them, before any mesh exists.

The public `Domain` holds a `Recipe`: a geometry from `shapes`, with the choices of how to mesh it. `meshing` carries
the recipe out.
"""
