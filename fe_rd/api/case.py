"""A case file, read and checked."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import InputError, located
from ..memory import collector_paused
from ..problem.case_file import read_tables, setting_keywords
from ..problem.coefficients.varying import checked_parameter
from ..problem.domain.domain import Domain
from ..problem.domain.recipe import recipe_from
from ..problem.model import Model
from ..problem.settings import settings_from

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from ..results.result import Result
    from .analysis.stability import Stability


@dataclass(frozen=True, eq=False)
class Case:
    """A model with, if the file has them, its domain and the settings of a run. Make one with `Case.read`."""

    model: Model
    domain: Domain | None
    _keywords: Mapping[str, Any] = field(repr=False)
    _source: str = field(repr=False)

    @classmethod
    def read(cls, path: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None) -> Case:
        """A case file, or the catalogue entry of that name. Overrides are as for --set: {"time.end": 100, "a": 2}."""
        source = Path(os.path.expanduser(path))  # noqa: PTH111 (this leaves ~draft.toml as it is)
        with located(str(path)):
            return cls._of(read_tables(source, overrides or {}), source.absolute().parent, str(path))

    @classmethod
    def _of(cls, tables: Mapping[str, Any], folder: Path, source: str) -> Case:
        """Files are looked for in `folder`."""
        parameters = dict(tables.get("parameters", {}))
        for name, value in parameters.items():
            with located(f"[parameters] {name}"):
                parameters[name] = checked_parameter(value, folder)
        model = Model(tables.get("equations", {}), parameters)
        domain = Domain._of(recipe_from(tables["domain"], folder)) if "domain" in tables else None
        keywords = setting_keywords(tables, folder)
        settings_from(keywords, model.species)
        return cls(model, domain, keywords, source)

    def stability(self, *, comm: Intracomm | None = None) -> Stability:
        """Analyse the case, as `stability` does, with its domain, [equilibrium] and [initial]."""
        from .analysis.stability import stability

        with located(self._source):
            given = {key: self._keywords.get(key) for key in ("equilibrium", "initial", "boundary")}
            return stability(self.model, self.domain, comm=comm, **given)

    def run(
        self,
        out: str | os.PathLike[str] | None = None,
        *,
        overwrite: bool = False,
        check: bool = False,
        walltime: float | str | None = None,
        progress: bool = True,
        comm: Intracomm | None = None,
    ) -> Result:
        """Simulate the case. The arguments are those of `simulate`."""
        with located(self._source):
            if self.domain is None:
                raise InputError(
                    '[domain]: missing. A run needs one, such as shape = "rectangle" with size = [100, 100].'
                )
            with collector_paused():
                from .simulating import simulate

            keywords: dict[str, Any] = {"end": None, **self._keywords}
            return simulate(
                self.model,
                self.domain,
                out=out,
                overwrite=overwrite,
                check=check,
                walltime=walltime,
                progress=progress,
                comm=comm,
                **keywords,
            )
