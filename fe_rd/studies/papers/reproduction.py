"""`reproduce`: run what is missing, judge each claim, draw the picture, and save both."""

import functools
import json
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...parallel import launched_rank
from ...ranks import on_first_rank
from ...store import folder as files
from . import analysis_checks, run_checks, threshold_checks
from .figures import Figure, Task
from .trial import Trial, read_json, suffix

# These checks need a run, so --refine repeats them.
_OF_RUNS = run_checks.CHECKS | threshold_checks.CHECKS
CHECKS = analysis_checks.CHECKS | _OF_RUNS
TrialsByPanel = Mapping[str, Trial]


def reproduce(
    figures: Sequence[Figure], out: Path, *, quick: bool = False, refine: bool = False, overwrite: bool = False
) -> list[dict[str, Any]]:
    """Redo the figures in the folder `out`, and return a report on each.

    `quick` runs them on smaller domains, and `refine` repeats each run on a mesh that resolves the pattern. Runs that
    `out` holds already are used again, unless `overwrite` asks for new ones.
    """
    reproductions = [_Reproduction(figure, out, quick, refine) for figure in figures]
    on_first_rank(lambda: _check_free(out, reproductions, overwrite))
    fresh: set[Path] = set()  # figures can share a run
    reports = []
    for reproduction in reproductions:
        for trial in reproduction.simulated:
            if trial.folder in fresh or (not overwrite and on_first_rank(trial.is_done)):
                _say(f"Using the run in {trial.folder}.")
            else:
                _say(f"Running {trial.folder.name}.")
                trial.run()
                fresh.add(trial.folder)
        reports.append(on_first_rank(reproduction.conclude))
    return reports


class _Reproduction:
    """One figure's trials, on the paper's grid and perhaps refined, and the two files that it saves."""

    def __init__(self, figure: Figure, out: Path, quick: bool, refine: bool) -> None:
        self._figure = figure
        self._quick = quick
        trial = functools.partial(Trial, figure.paper, out=out, quick=quick)
        self._trials = {name: trial(panel, refined=False) for name, panel in figure.panels.items()}
        to_refine = [name for name, panel in figure.panels.items() if refine and panel.refine is not None]
        self._refined = {name: trial(figure.panels[name], refined=True) for name in to_refine}
        self.simulated = [each for each in (*self._trials.values(), *self._refined.values()) if each.panel.is_simulated]
        stem = f"figure-{figure.name}" + suffix(quick=quick, refined=bool(to_refine))
        self.picture = out / f"{stem}.png"
        self.report = out / f"{stem}.json"

    def conclude(self) -> dict[str, Any]:
        """Judge the claims once the runs are done, save the report and the picture, and return the report."""
        figure = self._figure
        report = {
            "format": files.FORMAT,
            "paper": figure.paper,
            "figure": figure.name,
            "title": figure.title,
            "quick": self._quick,
            "assumed": figure.assumed,
            "verdicts": [self._verdict(claim) for claim in figure.claims],
            "runs": [_run_entry(trial) for trial in self.simulated],
            "picture": str(self.picture),
        }
        with files.writing_to(self.report.parent):
            self.report.parent.mkdir(parents=True, exist_ok=True)
            files.replace_text(self.report, [json.dumps(report, indent=2, ensure_ascii=False, allow_nan=False), "\n"])
            self._draw()
        return report

    def _verdict(self, claim: Task) -> dict[str, Any]:
        """Judge a claim on the paper's grid, and again on the refined mesh if all its panels have one."""
        is_refined = claim.function in _OF_RUNS and self._refined.keys() >= set(claim.panels)
        return {
            "panels": list(claim.panels),
            "claim": claim.says,
            "control": any(self._figure.panels[name].is_control for name in claim.panels),
            **_judged(claim, self._trials),
            "refined": _judged(claim, self._refined) if is_refined else None,
        }

    def _draw(self) -> None:
        """Save the picture, with the refined runs' fields below the rest."""
        from ...plot.studies.papers import save_sheet
        from .drawings import DRAWINGS, OF_FIELDS

        def tiles(drawings: Mapping[str, Callable[..., Any]], trials: TrialsByPanel) -> Iterator[Any]:
            for task in self._figure.pictures:
                if task.function in drawings and trials.keys() >= set(task.panels):
                    yield from drawings[task.function]([trials[name] for name in task.panels], **task.arguments)

        save_sheet([list(tiles(DRAWINGS, self._trials)), list(tiles(OF_FIELDS, self._refined))], self.picture)


def _judged(claim: Task, trials: TrialsByPanel) -> dict[str, Any]:
    """Call a claim's check. If a run that it needs has failed, that failure is the finding."""
    chosen = [trials[name] for name in claim.panels]
    if claim.function in _OF_RUNS and any(trial.has_failed for trial in chosen):
        finding = run_checks.breakdown(chosen)
    else:
        finding = CHECKS[claim.function](chosen, **claim.arguments)
    return {"measured": finding.measured, "agrees": bool(finding.agrees), "values": finding.values}


def _run_entry(trial: Trial) -> dict[str, Any]:
    """Describe one run for the report."""
    return {
        "panel": trial.panel.name,
        "refined": trial.is_refined,
        "folder": str(trial.folder),
        "size": np.ptp(trial.result.points, axis=0).round(9).tolist(),
    } | {key: trial.result.summary[key] for key in ("status", "time", "nodes", "seconds", "warnings")}


def _check_free(out: Path, reproductions: Sequence[_Reproduction], overwrite: bool) -> None:
    """Refuse a folder with files that are not these figures'. This comes before any run, so that it costs no time."""
    nearest = next(folder for folder in (out.absolute(), *out.absolute().parents) if folder.exists())
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file. Name a folder for the results.")
    for reproduction in reproductions:
        taken = [path for path in (reproduction.picture, reproduction.report) if path.exists()]
        if taken and not overwrite and "verdicts" not in read_json(reproduction.report):
            raise InputError(f"{taken[0]} exists. Name another folder, or replace it with --overwrite.")
        for trial in reproduction.simulated:
            trial.check_free(overwrite)


def _say(text: str) -> None:
    if not launched_rank():
        print(text, file=sys.stderr, flush=True)
