"""Eigenvalues on a mesh, by SLEPc: those of the Laplacian, and those of a steady state's Jacobian."""
