"""Weakly nonlinear analysis near a Turing point.

`onset` gives the critical mode, `interactions` the nonlinear terms, and `amplitude` the coefficients of the
amplitude equations. `planforms` solves those equations, and `trust` says how far from the point they hold.
"""
