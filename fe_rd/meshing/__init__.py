"""Turning a domain's recipe into a distributed DOLFINx mesh with named parts.

`source.Source` is the way in, and `meshed.Meshed` is what it makes. Each rank builds its own part of a block
(`generators/blocks`). Any other mesh begins as `arrays.MeshArrays` on rank 0, from the `generators` or from a file's
`readers`, and is then refined, checked and distributed.
"""
