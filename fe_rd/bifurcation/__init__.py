"""Numerical bifurcation analysis on a mesh. Each folder imports only from those listed after it.

continuation/   branches of steady states, and their bifurcations
eigen/          the eigenvalues of a steady state's Jacobian, and the Laplacian's modes
steady/         the steady equations, and Newton's method
"""
