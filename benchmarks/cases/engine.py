"""A step of the FEniCS engine beside one of DOLFINx as tutorials write it, on the same mesh and at the same dt."""

from collections.abc import Callable, Iterator

import numpy as np

import fe_rd as rd

from ..harness.references import relative_error
from ..harness.table import Row, outside, rounded
from ..harness.timing import Timed, call, in_turns
from ..peers import tutorial
from ..peers.models import SKT, WANG, Model, Start

TURNS = 3
FIRST_STEPS = 3  # which set up, and are not timed
MOST_DIFFERENCE = 0.01  # the tutorial has a full mass matrix


def compared(
    what: str,
    model: Model,
    peer: Callable[..., tutorial.Solution],
    side: float,
    cells: int,
    scheme: str,
    dt: float,
    steps: int,
) -> Row:
    start = Start(model.equilibrium, side, ([(0.05, 6, 4), (0.03, 2, 7)], [(0.005, 5, 5)]))
    grid = tutorial.square(side, cells)
    equations = rd.Model.named(model.name)
    settings = {"initial": start.as_text("".join(equations.species)), "scheme": scheme, "dt": dt, "engine": "fenics"}

    def ours() -> Timed:
        simulation = rd.Simulation(
            equations, rd.Domain(grid, degree=1, mesh_tolerance=False), progress=False, **settings
        )
        simulation.advance(FIRST_STEPS * dt)
        return Timed(call(simulation.advance, steps * dt).seconds / (steps - FIRST_STEPS), simulation)

    def theirs() -> Timed:
        solution = peer(model, grid, start, dt, steps)
        return Timed(solution.step_seconds, solution)

    mine, other = in_turns(TURNS, ours, theirs)
    functions = [mine.output[name] for name in equations.species]
    points = functions[0].function_space.tabulate_dof_coordinates()[::37, :2]
    difference = relative_error(np.array([each.x.array[::37] for each in functions]), other.output.values_at(points))
    return Row(
        f"Speed of a step over tutorial DOLFINx, {what}, {(cells + 1) ** 2:,} nodes",
        *(f"{rounded(1000 * run.seconds)} ms" for run in (mine, other)),
        other.seconds / mine.seconds,
        must=1,
        faults=outside("the difference", difference, 0, MOST_DIFFERENCE),
    )


def measure() -> Iterator[Row]:
    yield compared("constant diffusion", WANG, tutorial.semi_implicit, 200, 200, "sbdf2", 0.25, 60)
    yield compared("nonlinear diffusion", SKT, tutorial.newton, 4, 100, "sbdf2", 0.02, 15)
