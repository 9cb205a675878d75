"""The error that a run's mesh causes: how it is estimated, and how the mesh is mended.

`watch.py` is the observer. It follows the solution's `sharpness`, and from time to time holds a `trial` between
`twins`: the mesh round the sharpest place, and the same cells split. `mending.py` then chooses a finer mesh.
"""
