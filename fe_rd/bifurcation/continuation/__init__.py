"""Branches of steady states, by pseudo-arclength continuation, with their bifurcations.

`arclength` takes one step, `bifurcations` locates what happens within it, and `tracing` follows a branch to its end.
`switching` finds the branches that leave a branch point, and `exploration` follows them all in turn.
"""
