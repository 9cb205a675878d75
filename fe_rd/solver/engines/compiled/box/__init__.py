"""Solvers for a box, on which the Laplacian has known eigenvectors."""
