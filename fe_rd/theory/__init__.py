"""The analysis of a model that needs no mesh.

`equilibria` finds the uniform steady states, and `linear` their stability to waves. `thresholds` follows both as
parameters vary, and `weakly_nonlinear` predicts the pattern near a Turing point. `kinetics` studies the reactions
as ordinary differential equations. Nothing here imports DOLFINx, PETSc or MPI.
"""
