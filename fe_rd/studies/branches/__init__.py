"""Branches of steady patterns as one parameter varies.

`launch` runs the continuation of `bifurcation/`, and `record` saves what it finds in the files that `folder` names.
`report` opens them again, and `start` begins a simulation from one of their points.
"""
