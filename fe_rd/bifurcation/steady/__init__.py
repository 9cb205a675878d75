"""The steady equations on a mesh, and Newton's method for them."""
