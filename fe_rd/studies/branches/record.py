"""Putting a survey's branches into files and words, as they are found."""

import functools
import time
from pathlib import Path
from typing import Any

from ...bifurcation.continuation.exploration import Branch, Exploration
from ...bifurcation.continuation.tracing import Row, Trace
from ...parallel import on_root
from ...run.observers.progress import Progress
from ..steady.problem import SteadyProblem
from ..sweep.table import write_csv
from . import folder as files
from .report import ENDINGS, NAMES

_PAUSE = 5.0  # seconds between lines of progress


class Record:
    def __init__(
        self, problem: SteadyProblem, survey: Exploration, folder: Path, ends: tuple[float, float], chats: bool
    ) -> None:
        self._problem, self._survey, self._folder, self._ends = problem, survey, folder, ends
        assert problem.equations.axis
        self._name, self._value = problem.equations.axis.name, problem.equations.value
        is_root = problem.comm.rank == 0
        self.say, self._warn = Progress(speaks=is_root and chats).say, Progress(speaks=is_root).say
        self._began = self._spoke = time.monotonic()
        self._table: list[dict[str, Any]] = []
        self._branches: list[dict[str, Any]] = []
        self._bifurcations: list[dict[str, Any]] = []
        self._told: set[int] = set()
        self._warned = 0

    def after_step(self) -> None:
        self._save(self._survey.branches[:-1], "running")
        branch = self._survey.branches[-1]
        rows = branch.halves[-1].rows
        self._tell_of(branch)
        if time.monotonic() - self._spoke > _PAUSE:
            self._spoke = time.monotonic()
            self.say(f"Branch {branch.number}: point {len(rows)}, at {self._place(rows[-1])}")

    def finish(self, status: str) -> None:
        self._save(self._survey.branches, status)
        self._write_tables(status)

    def say_warnings(self) -> None:
        warnings = self._problem.run.warnings
        warnings += [each for each in self._survey.warnings if each not in warnings]
        for warning in warnings[self._warned :]:
            self._warn(f"Warning: {warning}")
        self._warned = len(warnings)

    def _tell_of(self, branch: Branch) -> None:
        for row in (row for half in branch.halves for row in half.rows):
            if row.bifurcation and id(row) not in self._told:
                self._told.add(id(row))
                self.say(f"Branch {branch.number}: {NAMES[row.bifurcation.kind]} at {self._place(row)}")

    def _save(self, branches: list[Branch], status: str) -> None:
        for branch in branches[len(self._branches) :]:
            self._tell_of(branch)
            rows, folder = branch.rows, files.branch_folder(self._folder, branch.number)
            measures = [self._problem.measures(row.z) for row in rows]
            self._list(branch, rows, measures)
            if rows:
                on_root(self._problem.comm, functools.partial(folder.mkdir, exist_ok=True))
                self._problem.write_states(folder, [row.z for row in rows], measures)
                self._problem.write_summary(folder, {})
            self._write_tables(status)
            # To free their memory.
            for half in branch.halves:
                half.rows = []
            self._told.clear()

    def _list(self, branch: Branch, rows: list[Row], measures: list[dict[str, float]]) -> None:
        own = {id(row) for half in branch.halves for row in half.rows}
        for number, (row, measured) in enumerate(zip(rows, measures, strict=True)):
            place, found = {"branch": branch.number, "point": number}, row.bifurcation
            kind = "" if found is None else found.kind if id(row) in own else "junction"
            stability = {"stable": not row.growing, "growing": row.growing}
            leading = {"growth": row.leading.real, "frequency": abs(row.leading.imag)}
            fixed = place | {"value": self._value(row.z), "kind": kind} | stability | leading
            # An integral may be called "value".
            self._table.append(fixed | {key + "_" * (key in fixed): value for key, value in measured.items()})
            if found and id(row) in own:
                facts = {"kind": kind, "value": fixed["value"], "multiplicity": found.multiplicity}
                self._bifurcations.append(place | facts | ({"frequency": found.frequency} if kind == "hopf" else {}))
                if not found.is_located:
                    self._survey.warnings.append(
                        f"The {NAMES[kind]} of branch {branch.number} near {self._place(row)} is only roughly located. "
                        "The mesh may break the symmetry that makes it. Try a smaller h or step."
                    )
        if sharp := [self._value(row.z) for row in rows if self._problem.equations.is_too_sharp(row.z)]:
            self._survey.warnings.append(
                f"Branch {branch.number} has patterns too sharp for the mesh, for {self._name} from {min(sharp):.4g} "
                f"to {max(sharp):.4g}. What it does there may be the mesh's doing. Try a smaller h."
            )
        ends = [self._end_of(branch, half) for half in reversed(branch.halves)]
        origin = None if branch.origin is None else self._value(branch.origin.point.z)
        self._branches.append({"branch": branch.number, "points": len(rows), "origin": origin, "ends": ends})

    def _end_of(self, branch: Branch, half: Trace) -> dict[str, Any]:
        last = half.arrival[0].point if half.arrival else half.rows[-1] if half.rows else None
        last = last or (branch.origin.point if branch.origin else None)
        value, reason = self._value(last.z) if last else self._ends[0], half.reason or ENDINGS[half.ending]
        line = f"Branch {branch.number} ends at {self._name} = {value:.7g}: {reason}."
        if half.ending in ("failed", "steps"):
            self._survey.warnings.append(line)
        else:
            self.say(line)
        return {"status": half.ending, "value": value, "reason": reason}

    def _write_tables(self, status: str) -> None:
        self.say_warnings()
        run = self._problem.run
        summary = {
            "status": status,
            "parameter": self._name,
            "range": list(self._ends),
            "species": list(run.pde.names),
            "nodes": run.discretisation.output_nodes,
            "seconds": round(time.monotonic() - self._began, 3),
            "branches": self._branches,
            "bifurcations": self._bifurcations,
            "has_more": self._survey.is_cut_short,
            "warnings": run.warnings,
        }

        def write() -> None:
            keys = self._table[0] if self._table else ("branch", "point", "value", "kind", "stable", "growing")
            write_csv(self._folder / files.TABLE, {key: [row[key] for row in self._table] for key in keys})
            files.write_summary(self._folder, summary)

        on_root(run.comm, write)

    def _place(self, row: Row) -> str:
        return f"{self._name} = {self._value(row.z):.7g}"
