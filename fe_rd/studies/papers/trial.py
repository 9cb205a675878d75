"""A panel put to the test: its case, its analysis and its run."""

import dataclasses
import functools
import json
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

_STAMP = "reproduces.json"


class Trial:
    def __init__(self, paper: str, panel: Panel, out: Path, *, quick: bool, refined: bool) -> None:
        self.panel, self.is_refined = panel, refined
        self.overrides = panel.overrides(quick=quick, refined=refined)
        self.case = Case.read(paper, self.overrides)
        self.folder = out / (panel.run_name + "-quick" * quick + "-refined" * refined)
        self._reports: dict[str, Report] = {}

    @functools.cached_property
    def analysis(self) -> Stability:
        return dataclasses.replace(self.case, domain=None).stability()

    def report(self, name: str, *arguments: Any) -> Report:
        """One of the analysis's further reports, worked out once for both verdict and picture."""
        if (key := repr((name, arguments))) not in self._reports:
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
        """Whether the folder holds this very run, brought to its end."""
        return self._is_stamped() and read_json(self.folder / files.SUMMARY).get("status") in ("finished", "failed")

    def run(self) -> None:
        """A solution that blows up is a finding, not an error."""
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
        model = self.case.model
        equations = {"equations": dict(model.equations), "parameters": dict(model.parameters)}
        return {"format": files.FORMAT, "version": __version__, **equations, "overrides": self.overrides}

    def _is_stamped(self) -> bool:
        return read_json(self.folder / _STAMP) == self._stamp

    def _stamp_folder(self) -> None:
        with files.writing_to(self.folder):
            self.folder.mkdir(parents=True, exist_ok=True)
            (self.folder / files.SUMMARY).unlink(missing_ok=True)  # or an earlier run could pass for this one
        self._write_stamp()

    def _write_stamp(self) -> None:
        with files.writing_to(self.folder):
            files.replace_text(self.folder / _STAMP, [json.dumps(self._stamp), "\n"])


def read_json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}
    return content if isinstance(content, dict) else {}
