"""The pictures of sweeps, branches, fits and reproduced figures."""
