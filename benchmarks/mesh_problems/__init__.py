"""Problems with exact answers that are hard on a mesh, for mesh_errors.py."""
