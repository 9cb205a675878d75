"""`Case`: a model, a domain and the settings of a run, as a case file gives them."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import InputError, located
from ..memory import collector_paused
from ..problem import catalogue
from ..problem.case_file import read_tables, setting_keywords, without_alternatives
from ..problem.coefficients.varying import checked_parameter
from ..problem.domain.domain import Domain
from ..problem.domain.recipe import recipe_from
from ..problem.model import Model
from ..problem.settings import TABLE_SETTINGS, settings_from
from .case_tables import tables_of
from .stored_case import with_missing_files_replaced

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from ..results.result import Result
    from .analysis.stability import Stability
    from .simulation import Simulation


@dataclass(frozen=True, eq=False)
class Case:
    """A model with, if the file has them, its domain and the settings of a run.

    Make one with `Case.read` or `Case.of`. The constructor is not public.

    Attributes:
        model: The equations and their parameters.
        domain: The domain, or None if the file has no [domain].
    """

    model: Model
    domain: Domain | None
    _keywords: Mapping[str, Any] = field(repr=False)  # the settings, as keywords of `simulate`
    _source: str = field(repr=False)  # what errors call the case

    @classmethod
    def read(cls, path: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None) -> Case:
        """Read and check a case file, or an entry of the catalogue.

        Args:
            path: The TOML file, or the entry's name. The files that it names are looked for beside it.
            overrides: Changes as for --set, such as `{"time.end": 100, "a": 2}`. A bare name is a parameter.

        Returns:
            The case.
        """
        source = Path(os.path.expanduser(path))  # noqa: PTH111 (this leaves ~draft.toml as it is)
        with located(str(path)):
            tables = with_missing_files_replaced(read_tables(source, overrides or {}), source)
            return cls._of(tables, source.absolute().parent, str(path))

    @classmethod
    def of(cls, model: Model, domain: Domain | None = None, **settings: Any) -> Case:
        """Make a case from the arguments of `simulate`.

        Args:
            model: The equations and their parameters.
            domain: Where they hold.
            **settings: The other keys of a case file, such as `end` and `initial`.
        """
        if not isinstance(model, Model) or not isinstance(domain, Domain | None):
            raise InputError("give a Model, and perhaps a Domain.")
        settings_from(settings, model.species)
        return cls(model, domain, settings, "the case")

    @staticmethod
    def catalogue() -> dict[str, str]:
        """Return the description of each entry of the catalogue, by its name."""
        return {name: catalogue.tables(name)["description"] for name in catalogue.names()}

    @property
    def tables(self) -> dict[str, Any]:
        """The tables of a case file that says the same, with files by their full paths. Python objects are refused."""
        return tables_of(self.model, self.domain, settings_from(self._keywords, self.model.species))

    @classmethod
    def _of(cls, tables: Mapping[str, Any], folder: Path, source: str) -> Case:
        """Check a case file's tables and make their case. Files are looked for in `folder`."""
        parameters = dict(tables.get("parameters", {}))
        for name, value in parameters.items():
            with located(f"[parameters] {name}"):
                parameters[name] = checked_parameter(value, folder)
        model = Model(tables.get("equations", {}), parameters, tables.get("constraints"))
        domain = Domain._of(recipe_from(tables["domain"], folder)) if "domain" in tables else None
        keywords = setting_keywords(tables, folder)
        settings = settings_from(keywords, model.species)
        return cls(model._dated(settings.start_date, settings.unit), domain, keywords, source)

    @classmethod
    def _given(cls, given: Case | Model | str | os.PathLike[str], source: str = "") -> Case:
        """Return the case that a study's first argument stands for. Errors call a bare model `source`."""
        if isinstance(given, Model):
            return cls(given, None, {}, source)
        return given if isinstance(given, Case) else cls.read(given)

    def _updated(
        self,
        settings: Mapping[str, Any] | None = None,
        *,
        domain: Domain | None = None,
        parameters: Mapping[str, Any] | None = None,
    ) -> Case:
        """Return a copy with other settings, another domain or other parameters. None leaves any of them as it is.

        A setting replaces the old one whole, and its alternatives too. It is checked only when the case is used.
        """
        changes = {key: value for key, value in (settings or {}).items() if value is not None}
        keywords = without_alternatives("output", self._keywords, changes) | changes
        model = self.model.with_parameters(parameters) if parameters else self.model
        return Case(model, domain or self.domain, keywords, self._source)

    def stability(self, *, comm: Intracomm | None = None) -> Stability:
        """Analyse the case, as `stability` does, with its domain, [equilibrium], [initial] and conditions.

        Args:
            comm: The MPI communicator. By default all ranks take part.

        Returns:
            The report of the linear stability analysis.
        """
        from .analysis.stability import stability

        with located(self._source):
            given = {key: self._keywords.get(key) for key in (*TABLE_SETTINGS, "end")}
            return stability(self.model, self.domain, comm=comm, **given)

    def simulation(self, *, most_nodes: float = math.inf, **keywords: Any) -> Simulation:
        """Set the case up as a `Simulation`.

        Args:
            most_nodes: A mesh that would have more nodes is refused before it is made.
            **keywords: Those of `Simulation`, which go before the case's own. With `end=None` it can go on for ever.
        """
        with collector_paused():
            from ..meshing.capacity import nodes_limited_to
            from .simulation import Simulation

        with located(self._source), nodes_limited_to(most_nodes):
            return Simulation(self.model, self._required_domain(), **{**self._keywords, **keywords})

    def _required_domain(self) -> Domain:
        if self.domain is None:
            raise InputError('[domain]: missing. A run needs one, such as shape = "rectangle" with size = [100, 100].')
        return self.domain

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
        """Simulate the case from t = 0 to its end, as `simulate` does.

        Args:
            out: The result folder. By default a temporary one is made.
            overwrite: Whether to replace earlier results in `out`.
            check: Whether to repeat the run on a finer mesh, and add the comparison to the summary.
            walltime: The time after which to stop, for `resume` to go on, in seconds or as "12h".
            progress: Whether to print more than warnings.
            comm: The MPI communicator. By default all ranks take part.

        Returns:
            The result, which reads its frames from the folder.
        """
        with located(self._source):
            domain = self._required_domain()
            with collector_paused():
                from .simulating import simulate

            keywords: dict[str, Any] = {"end": None, **self._keywords}
            return simulate(
                self.model,
                domain,
                out=out,
                overwrite=overwrite,
                check=check,
                walltime=walltime,
                progress=progress,
                comm=comm,
                **keywords,
            )
