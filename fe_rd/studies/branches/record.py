"""The files and messages of an exploration, which are written as its branches are found."""

import functools
import itertools
import time
from pathlib import Path
from typing import Any

from ...bifurcation.continuation.bifurcations import Bifurcation
from ...bifurcation.continuation.exploration import Branch, Exploration
from ...bifurcation.continuation.tracing import Row, Trace
from ...notices import Notice, summary_keys
from ...parallel import on_root
from ...run.progress import Progress
from ..steady.problem import SteadyProblem
from ..sweep.table import write_csv
from . import folder as files
from .report import ENDINGS, NAMES

_PAUSE = 5.0  # seconds between lines of progress


class Record:
    """Watches an exploration. It prints its progress, and saves each branch when it ends."""

    def __init__(
        self, problem: SteadyProblem, exploration: Exploration, folder: Path, ends: tuple[float, float], progress: bool
    ) -> None:
        self._problem = problem
        self._exploration = exploration
        self._folder = folder
        self._ends = ends
        assert problem.equations.axis
        self._name = problem.equations.axis.name
        self._value = problem.equations.value
        self._place = problem.equations.place
        self.say = Progress(speaks=problem.comm.rank == 0 and progress).say
        self._began = self._spoke = time.monotonic()
        self._table: list[dict[str, Any]] = []
        self._branches: list[dict[str, Any]] = []
        self._bifurcations: list[dict[str, Any]] = []
        self._announced: set[int] = set()
        # Whether all is to begin again on a finer mesh.
        self.is_too_coarse = False

    def after_step(self) -> None:
        """Save the branches that have ended, and report on the one that is being followed."""
        self._save(self._exploration.branches[:-1], "running")
        branch = self._exploration.branches[-1]
        rows = branch.halves[-1].rows
        self._announce(branch)
        if time.monotonic() - self._spoke > _PAUSE:
            self._spoke = time.monotonic()
            self.say(f"Branch {branch.number}: point {len(rows)}, at {self._place(rows[-1].z)}")

    def finish(self, status: str) -> None:
        """Save what is left, with the final status."""
        self._save(self._exploration.branches, status)
        if not self.is_too_coarse:
            self._write_tables(status)

    def _announce(self, branch: Branch) -> None:
        """Print the branch's bifurcations that are new."""
        for row in (row for half in branch.halves for row in half.rows):
            if row.bifurcation and id(row) not in self._announced:
                self._announced.add(id(row))
                self.say(f"Branch {branch.number}: {NAMES[row.bifurcation.kind]} at {self._place(row.z)}")

    def _save(self, branches: list[Branch], status: str) -> None:
        """Write the patterns and table rows of those branches that are not yet saved."""
        for branch in branches[len(self._branches) :]:
            self._announce(branch)
            rows = branch.rows
            points = [(row.z, row.leading.real) for row in rows]
            if points and not self._problem.judge(points, self.say):
                self.is_too_coarse = True
                return
            measures = [self._problem.measures(row.z) for row in rows]
            self._tabulate(branch, rows, measures)
            if rows:
                folder = files.branch_folder(self._folder, branch.number)
                on_root(self._problem.comm, functools.partial(folder.mkdir, exist_ok=True))
                self._problem.write_states(folder, [row.z for row in rows], measures)
                self._problem.write_summary(folder, rows[-1].z, {})
            self._write_tables(status)
            for half in branch.halves:
                half.rows = []  # to free their memory
            self._announced.clear()

    def _tabulate(self, branch: Branch, rows: list[Row], measures: list[dict[str, float]]) -> None:
        """Add a branch to the table and to the summary, and warn of what is doubtful on it."""
        own = {id(row) for half in branch.halves for row in half.rows}
        for number, (row, measured) in enumerate(zip(rows, measures, strict=True)):
            place = {"branch": branch.number, "point": number}
            kind = "junction" if row.bifurcation else ""
            if row.bifurcation and id(row) in own:
                kind = row.bifurcation.kind
                self._list_bifurcation(place, row.bifurcation)
            stability = {"stable": not row.growing, "growing": row.growing}
            leading = {"growth": row.leading.real, "frequency": abs(row.leading.imag)}
            fixed = place | {"value": self._value(row.z), "kind": kind} | stability | leading
            # An integral may be called "value".
            self._table.append(fixed | {f"{key}_" if key in fixed else key: value for key, value in measured.items()})
        if sharp := [self._value(row.z) for row in rows if self._problem.equations.is_too_sharp(row.z)]:
            self._warn(
                "sharp_pattern",
                f"Branch {branch.number} has patterns too sharp for the mesh, for {self._name} from {min(sharp):.4g} "
                f"to {max(sharp):.4g}. What it does there may be the mesh's doing. Try a smaller h.",
            )
        # A single such point may lie on a bifurcation, and the modes of a family are neutral in truth.
        pairs = [pair for pair in itertools.pairwise(rows) if pair[0].is_undecided and pair[1].is_undecided]
        if pairs and "neutral_mode" not in (notice.code for notice in self._problem.notices):
            values = [self._value(row.z) for pair in pairs for row in pair]
            self._warn(
                "undecided_stability",
                f"On branch {branch.number} precision runs out for {self._name} from {min(values):.4g} to "
                f"{max(values):.4g}: a growth rate is too near 0 to tell its sign. It is taken to keep the sign that "
                "it had, and a bifurcation there would be missed.",
            )
        origin = None if branch.origin is None else self._value(branch.origin.point.z)
        ends = [self._end_of(branch, half, origin) for half in reversed(branch.halves)]
        self._branches.append({"branch": branch.number, "points": len(rows), "origin": origin, "ends": ends})

    def _list_bifurcation(self, place: dict[str, int], found: Bifurcation) -> None:
        """Add a bifurcation to the summary. `place` has the numbers of its branch and point."""
        facts = place | {"kind": found.kind, "value": self._value(found.point.z), "multiplicity": found.multiplicity}
        self._bifurcations.append(facts | {"frequency": found.frequency} if found.kind == "hopf" else facts)
        if not found.is_located:
            self._warn(
                "rough_bifurcation",
                f"The {NAMES[found.kind]} of branch {place['branch']} near {self._place(found.point.z)} is only "
                "roughly located. The mesh may break the symmetry that makes it. Try a smaller h or step.",
            )

    def _end_of(self, branch: Branch, half: Trace, origin: float | None) -> dict[str, Any]:
        """Print where and why one half of a branch ends, and return that for the summary."""
        value = self._ends[0] if origin is None else origin
        if half.rows:
            value = self._value(half.arrival[0].point.z if half.arrival else half.rows[-1].z)
        reason = half.reason or ENDINGS[half.ending]
        line = f"Branch {branch.number} ends at {self._name} = {value:.7g}: {reason}."
        if half.ending in ("failed", "steps"):
            self._warn("branch_cut_short", line)
        else:
            self.say(line)
        return {"status": half.ending, "value": value, "reason": reason}

    def _warn(self, code: str, text: str) -> None:
        self._problem.notices.add(Notice(code, text, subject=text))

    def _write_tables(self, status: str) -> None:
        """Replace branches.csv and branches.json."""
        run = self._problem.run
        summary = {
            "status": status,
            "parameter": self._name,
            "range": list(self._ends),
            "species": list(run.species),
            "nodes": run.space.output_nodes,
            "seconds": round(time.monotonic() - self._began, 3),
            "branches": self._branches,
            "bifurcations": self._bifurcations,
            "mesh": self._problem.mesh,
            "has_more": self._exploration.is_cut_short,
            **summary_keys(self._problem.notices),
        }

        def write() -> None:
            keys = self._table[0] if self._table else ("branch", "point", "value", "kind", "stable", "growing")
            write_csv(self._folder / files.TABLE, {key: [row[key] for row in self._table] for key in keys})
            files.write_summary(self._folder, summary)

        on_root(run.comm, write)
