"""The reactions as ordinary differential equations: orbits, Hopf points, forcing and Floquet exponents."""
