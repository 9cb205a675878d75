"""Reading a domain's file, as `MeshArrays` or as the polygons of an `Outline`.

A format is a row of `mesh_files.MESH_READERS` or of `outline_files.OUTLINE_READERS`. A mesh reader gives meshio's
blocks of cells, and `conversion` makes those one usable mesh.
"""
