"""Is the pattern real? The same run with half the cell size and finer steps, and how the two compare."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError, SolverError, located
from ..expressions.names import NOISE
from ..meshing.source import Source
from ..parallel import on_root
from ..patterns.motion import NEGLIGIBLE
from ..problem.domain.domain import Domain
from ..problem.domain.recipe import Recipe
from ..problem.domain.shapes import Block, DomainFile, GivenMesh, StoredMesh
from ..problem.model import Model
from ..results.result import Result
from ..run.attempts import Attempt, Attempts
from ..run.given_objects import given_fields, stored_parameters
from ..run.observers.moments import Moments
from ..run.prepare.initial.earlier_result import FrameStart
from ..run.prepare.prepared import Prepared
from ..run.progress import Progress
from ..run.runner import Runner
from ..run.time_limit import TimeLimit
from ..store.extras import enlist
from ..store.folder import CHECK, INPUTS, write_summary, writing_to

# The largest relative differences that count as none.
_LIMITS = {"wavelength": 0.05, "period": 0.05, "mean": 0.02, "std": 0.02}
_COST = 2  # of a finer run, per node: it has more steps, and harder solves


def refuse_unrefinable(domain: Domain) -> None:
    """Refuse a check that could not be made, before the first run."""
    given = domain._recipe.geometry
    if isinstance(given, GivenMesh) and given.mesh.geometry.cmaps[0].degree > 2:
        raise InputError("check cannot refine a mesh whose geometry has a degree above 2. Run a finer one yourself.")


def cycle_observers(run: Prepared) -> list[Moments]:
    """Make the observer that a checked run needs."""
    return [Moments()]


class GridCheck:
    """What is to change in a finished run. It keeps no hold on that run's memory."""

    def __init__(self, model: Model, runner: Runner, first: Result, progress: bool) -> None:
        run = runner.run
        # What belongs to the first mesh is taken from the samples that its folder holds.
        parameters = stored_parameters(model.parameters, run.pde, with_python=False)
        self._model = (
            Model(model.equations, parameters, model.constraints)._within(model._surroundings)
            if given_fields(run.pde)
            else model
        )
        self._first = first
        self._species = _over_cycles(first.summary, runner)
        self._comm = run.comm
        self._progress = progress
        # The finer mesh is judged in any case, and never refined.
        self._recipe = replace(
            _finer_recipe(run, first), automatic=False, mesh_tolerance=run.recipe.mesh_tolerance or None
        )
        dt = run.settings.dt
        tolerance = run.settings.tolerance
        # Fresh noise would give another pattern, so the first run's start is carried over. Any other is as typed.
        carried = [
            name
            for name, start in run.starts.given.items()
            if NOISE in run.starts.symbols or not isinstance(start, str | float)
        ]
        self._settings = replace(
            run.settings,
            weak_terms=run.weak_terms,
            dt=dt and dt / 2,
            tolerance=tolerance and max(tolerance / 10, 1e-13),
            initial={**run.settings.initial, **dict.fromkeys(carried, FrameStart(first._reader, 0))},
        )
        growth = 2**run.space.nodes.dimension
        seconds = max(_COST * growth * first.summary["seconds"], 1)
        runner.tell(
            f"Checking: the same run with half the cell size and finer steps. That is about "
            f"{growth * run.space.output_nodes:,} nodes, and may take about {seconds:,.0f} s."
        )

    def run(self, overwrite: bool) -> None:
        """Add `check` to the first run's summary."""
        first = self._first
        with writing_to(first.folder):
            on_root(self._comm, lambda: enlist(first.folder, [CHECK]))
        attempts = Attempts(self._model, self._recipe, self._comm, self._progress, cycle_observers)
        check: dict[str, Any] = {"holds": False, "folder": CHECK, "species": {}}
        try:
            with located(f"the results are in {first.folder}, but the check cannot run"):
                runner = attempts.begin(Attempt(self._recipe, self._settings))
                finer = attempts.run_into(first.folder / CHECK, overwrite, TimeLimit()).summary
        except SolverError as error:
            if error.summary is None:
                raise
            check |= {"nodes": error.summary["nodes"], "error": error.summary["error"]}
        else:
            check |= {"nodes": finer["nodes"]} | self._comparison(finer, _over_cycles(finer, runner))
        first.summary["check"] = check
        with writing_to(first.folder):
            on_root(self._comm, lambda: write_summary(first.folder, first.summary))
        if self._progress or not check["holds"]:
            Progress(speaks=self._comm.rank == 0).say(" ".join(_verdict(first.summary)))

    def _comparison(self, finer: Mapping[str, Any], measures: Mapping[str, Any]) -> dict[str, Any]:
        """Compare the species' measures. No agreement counts if either mesh is unresolved: both may be stuck alike."""
        first = self._first
        species = {}
        for name in first.species:
            largest = max(np.abs(first.series[f"{name}_{end}"]).max() for end in ("min", "max"))
            species[name] = _compared(self._species[name], measures[name], float(largest))
        is_unresolved = any(each["mesh"]["verdict"] == "unresolved" for each in (first.summary, finer))
        holds = all(row["holds"] for rows in species.values() for row in rows.values())
        return {"holds": holds and not is_unresolved, "unresolved": is_unresolved, "species": species}


def _over_cycles(summary: Mapping[str, Any], runner: Runner) -> dict[str, Any]:
    """Return the summary's species, with the measures of any that oscillates taken over its last period."""
    (moments,) = runner.own_observers
    assert isinstance(moments, Moments)
    return {
        name: each | moments.over_last(each["pattern"]["period"], index) if each["pattern"]["period"] else each
        for index, (name, each) in enumerate(summary["species"].items())
    }


def _finer_recipe(run: Prepared, first: Result) -> Recipe:
    """Return the same domain with half the cell size."""
    recipe = run.recipe
    edge = run.space.meshed.edge
    geometry = recipe.geometry
    if recipe.lines:
        halved = (np.interp(np.arange(2 * len(axis) - 1) / 2, range(len(axis)), axis) for axis in recipe.lines)
        return replace(recipe, lines=tuple(tuple(axis.tolist()) for axis in halved))
    if isinstance(geometry, Block):
        return replace(recipe, h=None, cells=tuple(2 * count for count in Source(recipe, run.comm).counts(recipe.h)))
    if recipe.is_stored_with_results:
        recipe = Recipe(StoredMesh(first.folder / INPUTS), edge, degree=recipe.degree, periodic=recipe.periodic)
        edge = Source(recipe, run.comm).survey.own_edge or edge
    if isinstance(geometry, DomainFile) and geometry.path.suffix.lower() == ".geo":
        return replace(recipe, h=(recipe.h or edge) / 2)
    is_generated = edge == run.recipe.h and not recipe.is_stored_with_results
    # A ready-made mesh is split until its edge is near h, and 0.58 asks for just one split.
    return replace(recipe, h=edge / 2 if is_generated else 0.58 * edge)


def _compared(first: Mapping[str, Any], finer: Mapping[str, Any], largest: float) -> dict[str, dict[str, Any]]:
    """Compare one species. Past the size at which patterns are measured, that is only its mean and deviation."""
    first, finer = ({**each, **each["pattern"]} for each in (first, finer))
    rows = {}
    if is_measured := first["kind"] and finer["kind"]:
        rows["kind"] = {"first": first["kind"], "finer": finer["kind"], "holds": first["kind"] == finer["kind"]}
    # What is all but zero is compared on the scale of the field, since its own digits are the solver's error.
    size = max(-first["min"], first["max"], NEGLIGIBLE * largest)
    is_level = {first["kind"], finer["kind"]} <= {"uniform", "oscillation", None} and first["kind"]
    floors = {
        "mean": max(min(-first["min"], first["std"]), NEGLIGIBLE * largest if is_level else 0),
        "std": size if is_level else 0,
    }
    for key, limit in _LIMITS.items():
        old = first[key]
        new = finer[key]
        if key not in floors and (not is_measured or (old is None and new is None)):
            continue
        difference = None
        if old is not None and new is not None:
            difference = min(abs(new - old) / max(abs(old), floors.get(key, 0), 1e-300), 1e300)
        holds = difference is not None and difference <= limit
        rows[key] = {"first": old, "finer": new, "difference": difference, "limit": limit, "holds": holds}
    return rows


def check_lines(summary: Mapping[str, Any]) -> list[str]:
    """Write the check as a table, with its verdict."""
    check = summary["check"]
    if "error" in check:
        return _verdict(summary)
    width = max(len("species"), *map(len, check["species"]))
    sizes = "".join(f"{each['nodes']:11,} nodes" for each in (summary, check))
    lines = [f"{'species':{width}}  {'':10}{sizes}   difference"]
    for name, rows in check["species"].items():
        for key, row in rows.items():
            values = "".join(f"{_shown(row[run]):>17}" for run in ("first", "finer"))
            difference = "" if row.get("difference") is None else f"{100 * row['difference']:.2f} %"
            miss = f"over {100 * row['limit']:g} %" if difference else "differs"
            lines.append(f"{name:{width}}  {key:10}{values}{difference:>13}  {'holds' if row['holds'] else miss}")
    return lines + _verdict(summary)


def _verdict(summary: Mapping[str, Any]) -> list[str]:
    check = summary["check"]
    if "error" in check:
        return [f"The check fails: on the finer mesh the run does not reach its end. {check['error']}"]
    misses = [key for rows in check["species"].values() for key, row in rows.items() if not row["holds"]]
    if check["holds"]:
        is_whole = all("kind" in rows for rows in check["species"].values())
        what = "The check holds" if is_whole else "Mean and deviation hold, and the pattern was too large to measure"
        return [f"{what}: half the cell size and finer steps give the same."]
    if not misses:
        return ["The check fails: the two runs agree, but the mesh is unresolved, so both may be wrong alike."]
    lines = [
        f"The check fails, in {', '.join(dict.fromkeys(misses))}: the result depends on the mesh or the steps. "
        "Check again with a smaller h."
    ]
    if any(each["pattern"]["changing"] for each in summary["species"].values()):
        lines.append("The pattern is still changing, so the two runs may differ only in their timing.")
    return lines


def _shown(value: str | float | None) -> str:
    return f"{value:.5g}" if isinstance(value, float | int) else value or "none"
