"""What is to be solved, as checked data that can be saved: models, domains, settings and case files.

Whatever a user gives is checked here, and an error names its place in the case file. Nothing here meshes or computes
a solution, so this folder needs neither DOLFINx nor MPI.
"""
