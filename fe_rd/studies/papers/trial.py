"""`Trial`: one panel of a figure, with its case, its linear analysis and its run."""

import dataclasses
import functools
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..._version import __version__
from ...api.analysis.report import Report
from ...api.analysis.stability import Stability
from ...api.case import Case
from ...errors import SolverError
from ...ranks import on_first_rank
from ...results.result import Result
from ...store import folder as files
from .figures import Panel

# This file says which settings a folder's run has, so that a finished run can be used again.
_STAMP = "reproduces.json"


def suffix(*, quick: bool, refined: bool) -> str:
    """Return the ending that sets apart the files of --quick and of --refine."""
    return ("-quick" if quick else "") + ("-refined" if refined else "")


class Trial:
    """A panel's case, which checks and drawings ask for its `analysis`, a further `report` or its run's `result`."""

    def __init__(self, paper: str, panel: Panel, out: Path, *, quick: bool, refined: bool) -> None:
        self.panel = panel
        self.is_refined = refined
        self.overrides = panel.overrides(quick=quick, refined=refined)
        self.case = Case.read(paper, self.overrides)
        self.parameters: Mapping[str, Any] = self.case.model.parameters
        self.folder = out / (panel.run_name + suffix(quick=quick, refined=refined))
        self._reports: dict[str, Report] = {}

    @functools.cached_property
    def analysis(self) -> Stability:
        """The linear analysis on the infinite plane."""
        return dataclasses.replace(self.case, domain=None).stability()

    def report(self, name: str, *arguments: Any) -> Report:
        """Return the report that this method of `analysis` gives. It is computed once for both verdict and picture."""
        key = repr((name, arguments))
        if key not in self._reports:
            self._reports[key] = getattr(self.analysis, name)(*arguments)
        return self._reports[key]

    @functools.cached_property
    def result(self) -> Result:
        return Result(self.folder)

    @property
    def has_failed(self) -> bool:
        return self.panel.is_simulated and self.result.summary["status"] == "failed"

    def check_free(self, overwrite: bool) -> None:
        """Refuse a folder that holds another run."""
        if self.panel.is_simulated:
            files.check_free(self.folder, overwrite or self._is_stamped())

    def is_done(self) -> bool:
        """Tell whether the folder holds this very run, brought to its end."""
        return self._is_stamped() and read_json(self.folder / files.SUMMARY).get("status") in ("finished", "failed")

    def run(self) -> None:
        """Simulate the case. A solution that blows up is a finding, so only other failures are raised."""
        on_first_rank(self._stamp_folder)
        try:
            self.case.run(self.folder, overwrite=True)
        except SolverError as error:
            if error.summary is None or isinstance(error.__context__, SolverError | OSError):
                on_first_rank(lambda: (self.folder / files.SUMMARY).unlink(missing_ok=True))
                raise
        on_first_rank(self._write_stamp)  # another command may have stamped the folder, and then found it locked

    @property
    def _stamp(self) -> dict[str, Any]:
        model = {"equations": dict(self.case.model.equations), "parameters": dict(self.parameters)}
        return {"format": files.FORMAT, "version": __version__, **model, "overrides": self.overrides}

    def _is_stamped(self) -> bool:
        return read_json(self.folder / _STAMP) == self._stamp

    def _stamp_folder(self) -> None:
        """Make the folder, and mark it as this run's before the run begins."""
        with files.writing_to(self.folder):
            self.folder.mkdir(parents=True, exist_ok=True)
            (self.folder / files.SUMMARY).unlink(missing_ok=True)  # or an earlier run could pass for this one
        self._write_stamp()

    def _write_stamp(self) -> None:
        with files.writing_to(self.folder):
            files.replace_text(self.folder / _STAMP, [json.dumps(self._stamp), "\n"])


# Every check and drawing takes the trials of its panels first.
Trials = Sequence[Trial]


def read_json(path: Path) -> dict[str, Any]:
    """Read a JSON object. One that is missing or damaged counts as empty."""
    try:
        content = json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}
    return content if isinstance(content, dict) else {}
