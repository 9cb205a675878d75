"""The reactions as ordinary differential equations.

This folder finds their limit cycles and phase portraits, the kind of a Hopf point, the times at which a forcing
changes, and the Floquet exponents of waves under periodic forcing.
"""
