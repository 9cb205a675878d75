"""Bifurcations of uniform equilibria.

`continuation` follows the equilibria in one parameter, and `critical_points` locates the bifurcations along them.
`diagram` maps stability over two parameters.
"""
