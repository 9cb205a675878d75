"""What needs both a mesh and a spectrum: a domain's modes, steady states, and their branches."""
