"""What a run says of itself: its first and last lines, and its summary."""

import math
import os
import shlex
from pathlib import Path
from typing import Any

import numpy as np

from ..store.folder import FORMAT
from ..theory.equilibria.search import describe
from .prepare.run import Run


def opening_lines(run: Run) -> list[str]:
    space, settings = run.discretisation, run.settings
    ranks = f" on {run.comm.size} ranks" if run.comm.size > 1 else ""
    steps = f"dt = {settings.dt:g}" if settings.dt else f"tolerance {settings.tolerance:g}"
    equilibrium = [] if run.equilibrium is None else [f"Equilibrium: {describe(run.pde.names, run.equilibrium)}"]
    return [
        *equilibrium,
        *run.notes,
        f"{space.output_nodes:,} nodes{ranks}; {space.cell_type} cells of degree {space.degree}; "
        f"scheme {settings.scheme}, {steps}; {run.system.solver.name}",
    ]


def closing_line(summary: dict[str, Any], folder: Path | None) -> str:
    ending = f"{summary['status'].capitalize()} at t = {summary['time']:g}"
    steps = "1 step" if summary["steps"] == 1 else f"{summary['steps']:,} steps"
    line = f"{ending}, after {steps} and {summary['seconds']:.1f} s."
    if folder is None:
        return line
    shown = os.path.relpath(folder) if folder.is_relative_to(Path.cwd()) else str(folder)
    if summary["status"] == "interrupted":
        return f"{line} To go on: fe-rd resume {shlex.quote(shown)}"
    return f"{line} Results: {shown}"


def summary_of(
    run: Run,
    status: str | None,
    time: float,
    state: np.ndarray,
    patterns: list[dict[str, Any]],
    steps: int,
    seconds: float,
) -> dict[str, Any]:
    names, statistics = run.pde.names, run.system.algebra.statistics(state)
    probes = zip(run.settings.probes, run.probes.values(state).tolist(), strict=True)
    integrals = run.integrals_of(state, time)
    return {
        "format": FORMAT,
        "status": status,
        "time": time,
        "steps": steps,
        "nodes": run.discretisation.output_nodes,
        "seconds": run.comm.bcast(round(seconds, 3)),
        "species": {
            name: {key: float(getattr(statistics, key)[index]) for key in ("min", "max", "mean", "std")}
            | {"pattern": dict(patterns[index])}
            for index, name in enumerate(names)
        },
        "probes": [
            {
                "point": point if isinstance(point, dict) else list(point),
                "values": dict(zip(names, values, strict=True)),
            }
            for point, values in probes
        ],
        "integrals": {name: value if math.isfinite(value) else None for name, value in integrals.items()},
        "warnings": list(run.warnings),
    }
