"""Matrix-free GMRES, preconditioned by multigrid with Chebyshev smoothing."""
