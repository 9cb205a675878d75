"""A user's script, with all the usual output, that also times its time loop. Its argument is the run as JSON."""

import json
import sys
import time
from typing import Any

from mpi4py import MPI

import fe_rd as rd


def run(model: str, size: list[float], cells: list[int], end: float, parameters: Any = None, **settings: Any) -> dict:
    shape = rd.Domain.rectangle if len(size) == 2 else rd.Domain.box
    estimate = {key: settings.pop(key) for key in settings.keys() & {"mesh_tolerance"}}
    domain, equations = shape(size, cells=cells, degree=1, **estimate), rd.Model.named(model, **parameters or {})
    simulation = rd.Simulation(equations, domain, end=end, progress=False, **settings)
    began = time.perf_counter()
    simulation.advance(end * (1 - 1e-6))  # short of the closing measures and picture
    loop = time.perf_counter() - began
    simulation.advance(end)
    return simulation.summary | {"loop": loop}


if __name__ == "__main__":
    summary = run(**json.loads(sys.argv[1]))
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps(summary))
