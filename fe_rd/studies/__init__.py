"""Studies of many runs: sweeps, the grid check and the papers' figures."""
