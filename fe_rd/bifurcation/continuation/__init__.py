"""Branches of steady states, by pseudo-arclength continuation, with their bifurcations."""
