"""What a run says of itself: its first and last lines, and its summary."""

import math
import os
import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..notices import Notices, summary_keys
from ..store.folder import FORMAT, REFINING
from ..theory.equilibria.search import describe
from .prepare.integrals import undefined_integrals
from .prepare.prepared import Prepared


def opening_lines(run: Prepared) -> list[str]:
    """Say what was chosen for the run. The last line describes the mesh."""
    space = run.space
    ranks = f" on {run.comm.size} ranks" if run.comm.size > 1 else ""
    equilibrium = [] if run.equilibrium is None else [f"Equilibrium: {describe(run.species, run.equilibrium)}"]
    return [
        *equilibrium,
        *(notice.text for notice in run.notices if not notice.is_warning),
        f"{space.output_nodes:,} nodes{ranks}; {space.cell_type} cells of degree {space.degree}",
    ]


def scheme_of(run: Prepared) -> str:
    """Name the time scheme and the linear solver."""
    settings = run.settings
    steps = f"dt = {settings.dt:g}" if settings.dt else f"tolerance {settings.tolerance:g}"
    engine = "; the fenics engine" if run.system.name == "fenics" else ""
    scheme = "trapezoidal, for noise" if run.pde.noises else settings.scheme
    return f"scheme {scheme}, {steps}; {run.system.solvers.current.name}{engine}"


def closing_line(summary: dict[str, Any], folder: Path | None) -> str:
    """Say how the run ended, and where its results are."""
    ending = f"{summary['status'].capitalize()} at t = {summary['time']:g}"
    steps = "1 step" if summary["steps"] == 1 else f"{summary['steps']:,} steps"
    line = f"{ending}, after {steps} and {summary['seconds']:.1f} s."
    if folder is None:
        return line
    folder = folder.parent if folder.name == REFINING else folder
    shown = os.path.relpath(folder) if folder.is_relative_to(Path.cwd()) else str(folder)
    if summary["status"] == "interrupted":
        return f"{line} To go on: fe-rd resume {shlex.quote(shown)}"
    return f"{line} Results: {shown}"


def measures_of(run: Prepared, time: float, state: np.ndarray, measures: Sequence[str]) -> dict[str, float]:
    """Return these measures of each species, and the probes' values, under their names in series.csv."""
    names = run.species
    species = zip(names, run.readout.statistics(time, state).by_species, strict=True)
    row = {f"{name}_{measure}": getattr(u, measure) for name, u in species for measure in measures}
    for number, values in enumerate(run.probes_of(time, state).tolist(), start=1):
        row |= {f"{name}_probe{number}": value for name, value in zip(names, values, strict=True)}
    return row


def summary_of(
    run: Prepared,
    facts: Mapping[str, Any],
    state: np.ndarray,
    patterns: list[dict[str, Any]],
    seconds: float,
    notices: Notices,
) -> dict[str, Any]:
    """Return the keys of summary.json. `facts` has the status, the time, the steps and the mesh."""
    names = run.species
    measures = run.readout.statistics(facts["time"], state).by_species
    homes = {names[index]: {"compartment": block.name} for index, block in run.readout.block_of.items()}
    readings = readings_of(run, facts["time"], state, notices)
    return {
        "format": FORMAT,
        **facts,
        "engine": run.system.name,
        "nodes": run.space.output_nodes,
        **({"crs": projection.crs} if (projection := run.space.meshed.projection) else {}),
        "seconds": round(seconds, 3),
        "species": {
            name: {"min": u.min, "max": u.max, "mean": u.mean, "std": u.std, "pattern": dict(pattern)}
            | homes.get(name, {})
            for name, u, pattern in zip(names, measures, patterns, strict=True)
        },
        **readings,
        **summary_keys(notices),
    }


def readings_of(run: Prepared, time: float, state: np.ndarray, notices: Notices) -> dict[str, Any]:
    """Return a summary's `probes` and `integrals`, and warn of any integral that is not finite."""
    probes = zip(run.settings.probes, run.probes_of(time, state).tolist(), strict=True)
    integrals = run.integrals_of(time, state)
    notices.add(*undefined_integrals(integrals))
    return {
        "probes": [
            {
                "point": point if isinstance(point, dict) else list(point),
                "values": {name: None if math.isnan(u) else u for name, u in zip(run.species, values, strict=True)},
            }
            for point, values in probes
        ],
        "integrals": {name: value if math.isfinite(value) else None for name, value in integrals.items()},
    }
