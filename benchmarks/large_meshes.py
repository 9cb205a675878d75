"""Do reading and meshing take time and memory in proportion to the cells, up to a million?

    ./run python -m benchmarks.large_meshes

Each case is a whole `fe-rd mesh` process. The exit status is 1 if, between 100,000 and a million cells,
the time or the memory that a cell costs grows by more than 30 %. The ratios without start-up are printed too, but are
differences of noisy times.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import meshio

LAKE = Path(__file__).parent.parent / "meshes/lake.geojson"


def measured(*arguments: object) -> tuple[int, float, float]:
    """Cells, seconds and peak megabytes."""
    began = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "fe_rd", "mesh", "--json", *map(str, arguments)], stdout=subprocess.PIPE
    )
    assert process.stdout is not None
    cells = json.load(process.stdout)["cells"]
    return cells, time.perf_counter() - began, os.wait4(process.pid, 0)[2].ru_maxrss / 1024


def square_file(folder: str, side: int) -> Path:
    """Written by a child, since a process starts with the peak memory of its parent."""
    path = Path(folder) / f"square-{side}.msh"
    subprocess.run([sys.executable, __file__, str(path), str(side)], check=True, capture_output=True)
    return path


def write_square(path: str, side: int) -> None:
    import numpy as np

    nodes = np.arange((side + 1) ** 2).reshape(side + 1, -1)
    a, b, c, d = (each.ravel() for each in (nodes[:-1, :-1], nodes[:-1, 1:], nodes[1:, 1:], nodes[1:, :-1]))
    points = np.column_stack([*np.divmod(nodes.ravel(), side + 1), 0 * nodes.ravel()]).astype(float)
    meshio.gmsh.write(
        path, meshio.Mesh(points, [("triangle", np.vstack([np.column_stack(t) for t in ((a, b, c), (a, c, d))]))])
    )


def main() -> int:
    is_proportional = True
    with tempfile.TemporaryDirectory() as folder:
        tasks = {
            "Reading a .msh": [[square_file(folder, side)] for side in (2, 224, 708)],
            "Meshing the lake": [[LAKE, "--set", f"domain.h={h}"] for h in (8, 0.425, 0.134)],
        }
        for title, cases in tasks.items():
            measured(*cases[0])  # compiles
            base, small, large = (measured(*case) for case in cases)
            ratios = [(large[i] - base[i]) / large[0] / ((small[i] - base[i]) / small[0]) for i in (1, 2)]
            for cells, seconds, megabytes in (small, large):
                print(f"| {title} | {cells:,} | {seconds:.1f} | {megabytes:.0f} |")
            print(
                f"Cost of a cell, large over small, without start-up: time {ratios[0]:.2f}, memory {ratios[1]:.2f}",
                flush=True,
            )
            is_proportional &= all(large[i] / large[0] < 1.3 * small[i] / small[0] for i in (1, 2))
    return 0 if is_proportional else 1


if __name__ == "__main__":
    sys.exit(write_square(sys.argv[1], int(sys.argv[2])) if sys.argv[1:] else main())
