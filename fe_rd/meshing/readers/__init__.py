"""Reading a domain's file, as `MeshArrays`, as the polygons of an `Outline`, or as `Voxels`.

`domain_file` is the way in. A format is a row of `mesh_files.MESH_READERS` or of `outline_files.OUTLINE_READERS`, or an
image. A mesh reader gives meshio's blocks of cells, and `conversion` makes those one usable mesh.
"""
