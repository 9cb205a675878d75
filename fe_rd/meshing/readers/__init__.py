"""Reading a domain's file, as `MeshArrays`, as the polygons of an `Outline`, or as `Voxels`.

`domain_file` is the way in. A format is a row of `MESH_READERS` in `meshes`, or of `OUTLINE_READERS` in `polygons`,
or an image.
"""
