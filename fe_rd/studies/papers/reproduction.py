"""Redoing figures: run what is missing, judge each claim, draw the picture, and save both."""

import json
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...parallel import launched_rank
from ...ranks import on_first_rank
from ...store import folder as files
from . import analysis_checks, run_checks, threshold_checks
from .figures import Figure, Task
from .trial import Trial, read_json

_OF_RUNS = run_checks.CHECKS | threshold_checks.CHECKS
CHECKS = analysis_checks.CHECKS | _OF_RUNS
Trials = Mapping[str, Trial]


def reproduce(
    figures: Sequence[Figure], out: Path, *, quick: bool = False, refine: bool = False, overwrite: bool = False
) -> list[dict[str, Any]]:
    """Each figure's report. Runs that `out` holds already are used again, unless `overwrite` asks for new ones."""
    reproductions = [_Reproduction(figure, out, quick, refine) for figure in figures]
    on_first_rank(lambda: _check_free(out, reproductions, overwrite))
    fresh: set[Path] = set()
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
    def __init__(self, figure: Figure, out: Path, quick: bool, refine: bool) -> None:
        self._figure, self._quick = figure, quick
        self._trials, self._refined = (
            {
                name: Trial(figure.paper, panel, out, quick=quick, refined=refined)
                for name, panel in figure.panels.items()
                if not refined or (refine and panel.refine is not None)
            }
            for refined in (False, True)
        )
        stem = f"figure-{figure.name}" + "-quick" * quick + "-refined" * bool(self._refined)
        self.picture, self.report = out / f"{stem}.png", out / f"{stem}.json"
        self.simulated = [each for each in (*self._trials.values(), *self._refined.values()) if each.panel.is_simulated]

    def conclude(self) -> dict[str, Any]:
        figure = self._figure
        verdicts = [self._verdict(claim) for claim in figure.claims]
        report = {
            "format": files.FORMAT,
            "paper": figure.paper,
            "figure": figure.name,
            "title": figure.title,
            "quick": self._quick,
            "assumed": figure.assumed,
            "verdicts": verdicts,
            "runs": [_run_entry(trial) for trial in self.simulated],
            "picture": str(self.picture),
        }
        with files.writing_to(self.report.parent):
            self.report.parent.mkdir(parents=True, exist_ok=True)
            files.replace_text(self.report, [json.dumps(report, indent=2, ensure_ascii=False, allow_nan=False), "\n"])
            self._draw()
        return report

    def _verdict(self, claim: Task) -> dict[str, Any]:
        verdict = {
            "panels": list(claim.panels),
            "claim": claim.says,
            "control": any(self._figure.panels[name].is_control for name in claim.panels),
        }
        is_refined = claim.function in _OF_RUNS and self._refined.keys() >= set(claim.panels)
        return (
            verdict | _judged(claim, self._trials) | {"refined": _judged(claim, self._refined) if is_refined else None}
        )

    def _draw(self) -> None:
        from ...plot.papers import save_sheet
        from . import drawings

        def tiles(pictures: Iterable[Task], trials: Trials) -> list[Any]:
            return [
                tile
                for picture in pictures
                if trials.keys() >= set(picture.panels)
                for tile in _called(drawings.DRAWINGS[picture.function], picture, trials)
            ]

        pictures = self._figure.pictures
        of_runs = [each for each in pictures if each.function in drawings.OF_FIELDS]
        save_sheet([tiles(pictures, self._trials), tiles(of_runs, self._refined)], self.picture)


def _judged(claim: Task, trials: Trials) -> dict[str, Any]:
    if claim.function in _OF_RUNS and any(trials[name].has_failed for name in claim.panels):
        finding = run_checks.breakdown([trials[name] for name in claim.panels])
    else:
        finding = _called(CHECKS[claim.function], claim, trials)
    return {"measured": finding.measured, "agrees": bool(finding.agrees), "values": finding.values}


def _called(function: Callable[..., Any], task: Task, trials: Trials) -> Any:
    return function([trials[name] for name in task.panels], **task.arguments)


def _run_entry(trial: Trial) -> dict[str, Any]:
    summary = trial.result.summary
    return {
        "panel": trial.panel.name,
        "refined": trial.is_refined,
        "folder": str(trial.folder),
        "size": np.ptp(trial.result.points, axis=0).round(9).tolist(),
    } | {key: summary[key] for key in ("status", "time", "nodes", "seconds", "warnings")}


def _check_free(out: Path, reproductions: Sequence[_Reproduction], overwrite: bool) -> None:
    """Before anything runs, so that a refusal costs no time."""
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
