"""Meshes whose cells follow the edges of regions: those of [regions], and an image's labels.

An outline is divided by `planar`, a shape by `shapes`, and a stack of slices is meshed by `voxels`.
"""
