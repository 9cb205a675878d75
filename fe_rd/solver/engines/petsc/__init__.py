"""Linear solvers from PETSc, which any engine can use."""
