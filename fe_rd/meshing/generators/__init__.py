"""Making cells for a shape or an outline: as a grid, as a lattice, or with Gmsh."""
