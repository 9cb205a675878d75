"""A problem checked and meshed: its equilibrium and its mesh are chosen here."""

import math

import numpy as np
from mpi4py import MPI

from ...errors import InputError
from ...expressions.names import POSITION
from ...problem.coefficients.measurements import tables_that_miss
from ...problem.conditions import Conditions
from ...problem.domain.recipe import Recipe
from ...problem.equations import Equations, check_dimension
from ...problem.settings import Settings
from ...theory.equilibria.roots import Kinetics
from ...theory.equilibria.search import choose_equilibrium
from ...theory.linear.outlook import elsewhere, relevant_equilibria
from ...theory.linear.resolution import Scales
from ...theory.linear.well_posed import check_well_posed
from .integrals import Integrals
from .site import Site
from .start import Starts


class Plan:
    def __init__(self, pde: Equations, recipe: Recipe, settings: Settings, comm: MPI.Intracomm | None) -> None:
        self.pde, self.settings = pde, settings
        self.warnings: list[str] = []
        self.starts = Starts(pde, settings)
        self.integrals = Integrals(pde, settings.integrals)
        self.conditions = Conditions.parsed(pde, settings.boundary)
        check_well_posed(pde, settings.end or 0.0)
        self._symbols = {
            "equations": pde.symbols,
            "initial": self.starts.symbols,
            "boundary": self.conditions.symbols,
            "output": self.integrals.symbols,
        }

        # All that can be checked is, before the slow part, which is meshing.
        site = Site(pde, recipe, set().union(*self._symbols.values()), comm)
        self.comm, self.bounds = site.comm, site.survey.bounds
        self._check_coordinates()
        self.kinetics = Kinetics(pde, site.centre)
        self.equilibrium = self._equilibrium()
        times = np.linspace(0, settings.end or 1e300, len(site.samples))
        sample = pde.values(np.zeros(len(pde.species)), site.samples.T, times)
        for path in tables_that_miss(pde.definitions.values(), sample):
            self.warnings.append(f"No measurement in {path} lies within the run, so the nearest is used throughout.")
        scales = self._scales(site.samples)
        self.discretisation, self.places = site.discretised(scales)
        space = self.discretisation
        self.recipe, self.notes = site.recipe, site.notes
        self.warnings += filter(
            None, [space.meshed.warning, scales.coarseness_warning(space.meshed.edge, space.degree)]
        )

    def _check_coordinates(self) -> None:
        dimension = len(self.bounds.size)
        check_dimension(self.pde, dimension)
        for title, symbols in self._symbols.items():
            for axis in POSITION[dimension:]:
                if axis in symbols:
                    raise InputError(
                        f"[{title}]: {axis} is used, but the domain has only {' and '.join('xy'[:dimension])}."
                    )

    def _equilibrium(self) -> np.ndarray | None:
        users = [
            title for title, symbols in self._symbols.items() if not symbols.isdisjoint(self.pde.equilibrium_symbols)
        ]
        try:
            return choose_equilibrium(self.kinetics, self.settings.equilibrium) if users else None
        except InputError as error:
            raise InputError(f"[{users[0]}] needs an equilibrium, but {error}") from None

    def _scales(self, samples: np.ndarray) -> Scales:
        chosen = self.equilibrium if self.starts.need_equilibrium else None
        means = self.starts.rough_means(samples) if chosen is None and self.starts.are_formulas else None
        equilibria = relevant_equilibria(self.kinetics, chosen, means)
        if any(each.forms_patterns and each.bands[-1][1] == math.inf for each in equilibria):
            self.warnings.append(
                "The unstable band is unbounded: waves grow however short they are, so a pattern depends on the mesh. "
                "Give every species some diffusion."
            )
        return Scales.of(equilibria + elsewhere(self.kinetics, equilibria, samples, self.settings.end or 0.0))
