"""The Shigesada-Kawasaki-Teramoto diagram as a whole process. The exit status is 1 if it is wrong or takes a minute.

./run python benchmarks/branches.py
"""

import json
import resource
import subprocess
import sys
import tempfile

import numpy as np

MOST_SECONDS = 60
MOST_ERROR = 1e-5


def thresholds() -> np.ndarray:
    """The d at which det(J - k²D) = 0 for k = π, 2π, …, 6π, at the equilibrium (13/8, 1/8)."""
    u, v = 13 / 8, 1 / 8
    jacobian, cross = np.array([[-3 * u, -u], [-v, -3 * v]]), np.array([[3 * v, 3 * u], [0, 0]])
    return np.array([np.linalg.eigvals(jacobian / (j * np.pi) ** 2 - cross).real.max() for j in range(1, 7)])


def diagram(folder: str) -> tuple[dict, float]:
    words = ["branches", "shigesada-kawasaki-teramoto", "--vary", "d=0.04:0.003", "--out", folder, "--overwrite"]
    words += ["--set", "domain.shape=interval", "--set", "domain.size=1", "--json"]
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    output = subprocess.run([sys.executable, "-m", "fe_rd", *words], check=True, capture_output=True).stdout
    return json.loads(output), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        summary, seconds = diagram(scratch)
    origins = [branch["origin"] for branch in summary["branches"][1:]]
    error = np.abs(origins / thresholds() - 1).max() if len(origins) == 6 else np.inf
    points = sum(branch["points"] for branch in summary["branches"])
    print(
        f"{len(origins)} branches, {points} points, {len(summary['bifurcations'])} bifurcations: "
        f"{seconds:.1f} s of CPU (target: {MOST_SECONDS}); relative error of the branch points {error:.1g}"
    )
    sys.exit(bool(seconds >= MOST_SECONDS or error > MOST_ERROR or summary["warnings"]))
