"""The FEniCS engine: UFL states the terms, DOLFINx assembles them with their derivative, and PETSc solves.

Read `forms.py` first, and then `assembly.py` and `system.py`.
"""
