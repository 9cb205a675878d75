"""What the ranks say to each other in a step, counted.

PETSc's own reductions are not seen. It takes over only from an adaptive solve that is hard.
"""

import collections
import os
import sys
from typing import Any

from mpi4py import MPI

import fe_rd as rd

END = 100
CASES = {
    "Rectangle, degree 1": ("yang-2013", rd.Domain.rectangle(40, cells=120, degree=1)),
    "Rectangle, degree 1, 4 times as fine": ("yang-2013", rd.Domain.rectangle(20, cells=240, degree=1)),
    "Rectangle, degree 4": ("wang-2012", rd.Domain.rectangle(128, cells=32, degree=4)),
    "Box, degree 1": ("wang-2012", rd.Domain.box(32, cells=32, degree=1)),
}
counts: collections.Counter[str] = collections.Counter()


class Counting(MPI.Intracomm):
    __module__ = MPI.Intracomm.__module__  # by which petsc4py knows a communicator


def count_calls_of(name: str) -> None:
    def counted(self: MPI.Intracomm, *arguments: Any) -> Any:
        counts.update(reductions=1)
        return getattr(MPI.Intracomm, name)(self, *arguments)

    setattr(Counting, name, counted)


def row(title: str, model: str, domain: rd.Domain, comm: MPI.Intracomm) -> str:
    simulation = rd.Simulation(rd.Model.named(model), domain, end=2 * END, progress=False, comm=comm)
    system = simulation._runner.run.system
    counts.clear()
    simulation.advance(END)
    # With two ranks, each use of an exchange sends one message.
    levels = [(level.exchange, 4) for level in system.solvers.current.multigrid.levels]
    for exchange, width in [(system.vectors.halo_rows.exchange, 8), *levels]:
        counts.update(messages=exchange.fields.uses, bytes=exchange.fields.uses * exchange.fields.sent * width)
    space, steps = simulation._runner.run.space, simulation._runner.steps
    cut = space.output_nodes ** (1 - 1 / space.nodes.points.shape[1])
    return (
        f"| {title} | {space.output_nodes:,} | {space.edges.halo.size / cut:.1f} "
        f"| {counts['messages'] / steps:.0f} | {counts['bytes'] / steps / cut:.0f} "
        f"| {counts['reductions'] / steps:.0f} |"
    )


def main() -> None:
    if MPI.COMM_WORLD.size == 1:
        os.execvp("mpirun", ["mpirun", "-n", "2", sys.executable, __file__])
    for name in ("Allreduce", "allreduce", "Allgather", "allgather", "bcast"):
        count_calls_of(name)
    comm = Counting(MPI.COMM_WORLD)
    rows = [row(title, *case, comm) for title, case in CASES.items()]
    if comm.rank == 0:
        print("| Mesh | Nodes | Halo nodes, per node of the cut | Messages | Bytes, per node of the cut | Reductions |")
        print("|---|---|---|---|---|---|", *rows, sep="\n")


if __name__ == "__main__":
    main()
