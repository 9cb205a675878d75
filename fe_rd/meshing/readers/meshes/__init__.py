"""The readers of files that hold cells, which `mesh_files` lists.

Each gives meshio's blocks of cells, and `conversion` makes those one usable mesh.
"""
