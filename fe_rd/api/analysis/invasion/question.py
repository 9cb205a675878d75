"""What is asked about an invasion, checked: the invaders, their births, and the model that is left without them."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import sympy

from ....errors import InputError, located
from ....expressions.names import POSITION, TIME, normalised
from ....problem import checks
from ....problem.coefficients.tabulated import is_tabulated
from ....problem.conditions import Conditions
from ....problem.domain.recipe import Recipe
from ....problem.equations import Equations
from ....problem.model import Model
from ....problem.placing import placed
from ....problem.settings import Settings
from ....theory.invasion.seasons import Seasons

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

Births = str | Mapping[str, str] | None


@dataclass(frozen=True, eq=False)
class Question:
    """The `invaders` by name, with the text of each one's `births`, if any are named."""

    model: Model
    recipe: Recipe | None
    settings: Settings
    comm: Intracomm | None
    invaders: tuple[str, ...] = ()
    births: Mapping[str, str] | None = None
    period: float | None = None

    @functools.cached_property
    def placed(self) -> Equations:
        """The model's equations, with any compartments and motion."""
        return placed(self.model._pde, self.recipe, self.settings)

    def about(self, species: str | Sequence[str], births: Births, period: float | str | None) -> Question:
        """Check the arguments of `Stability.invasion`."""
        known = self.model.species
        with located("the invader"):
            given = species.split(",") if isinstance(species, str) else checks.listed(species)
            names = tuple(dict.fromkeys(checks.choice("species", normalised(str(n).strip()), known) for n in given))
            if not names:
                raise InputError(f"name one or more of {', '.join(known)}.")
            for name in names:
                if value := self.settings.equilibrium.get(name):
                    raise InputError(
                        f"{name} is not absent at the state that [equilibrium] names, which has {name} = {value:g}. "
                        f"Name the state without it, as with --set equilibrium.{name}=0."
                    )
        question = replace(self, invaders=names)
        table = {question._owner_of(births): births} if isinstance(births, str) else births or {}
        with located("the births"):
            table = checks.table(table)
            texts = {checks.choice("invader", normalised(str(key)), names): str(text) for key, text in table.items()}
        with located("the period"):
            checked = None if period is None else checks.positive(period)
        return replace(question, births=texts or None, period=checked)

    def _owner_of(self, births: str) -> str:
        """Name the invader whose equation has these terms."""
        if len(self.invaders) == 1:
            return self.invaders[0]
        terms = replace(self, births=dict.fromkeys(self.invaders, births)).birth_terms
        assert terms
        owners = [name for name in self.invaders if self._holds(name, terms)]
        if len(owners) != 1:
            raise InputError(
                f'the births: say whose equation has them, as in --births "{self.invaders[0]}={births}", '
                f'or births={{"{self.invaders[0]}": "{births}"}}.'
            )
        return owners[0]

    def _holds(self, name: str, terms: Equations) -> bool:
        """Tell whether a species' equation becomes shorter without its births, as it does if they are its terms."""
        index = self.model.species.index(name)
        # Each model has its own function for a file.
        whole, births = (
            pde.reaction[index].replace(is_tabulated, lambda call: sympy.Symbol(str(call.reach.path)))
            for pde in (self.model._pde, terms)
        )
        before, after = (sympy.count_ops(sympy.expand(each)) for each in (whole, whole - births))
        return bool(after < before) or whole == births

    @property
    def foreign_births(self) -> list[str]:
        """The invaders whose births are not among the terms of their equations."""
        return [name for name in self.births or () if self.birth_terms and not self._holds(name, self.birth_terms)]

    @property
    def indices(self) -> list[int]:
        return [self.model.species.index(name) for name in self.invaders]

    @property
    def resident_indices(self) -> list[int]:
        return [index for index, name in enumerate(self.model.species) if name not in self.invaders]

    @functools.cached_property
    def bounded(self) -> Equations:
        """The equations with their boundary conditions, if there is a domain."""
        pde = self.model._pde
        return Conditions.parsed(pde, self.settings.boundary).applied_to(pde) if self.recipe else pde

    @functools.cached_property
    def seasons(self) -> Seasons | None:
        return Seasons.of(self.bounded, self.period)

    @property
    def is_uniform(self) -> bool:
        """Whether the equations are the same everywhere."""
        pde = self.model._pde
        return pde.symbols.isdisjoint({*POSITION, *pde.place})

    @functools.cached_property
    def birth_terms(self) -> Equations | None:
        """Equations whose right sides are the births alone."""
        if not self.births:
            return None
        try:
            pde = self._model_of(dict.fromkeys(self.model.species, "0") | dict(self.births), {})._pde
        except InputError as error:
            raise InputError(str(error).replace("[equations]", "the births of", 1)) from None
        for name, text in self.births.items():
            if not pde.reaction[pde.names.index(name)].has(*map(sympy.Symbol, self.invaders)):
                raise InputError(
                    f'the births of {name}, "{text}", hold no invader. Give the whole term, as the equation has it, '
                    f'such as "beta*{self.invaders[-1]}".'
                )
        return pde

    @functools.cached_property
    def residents(self) -> Equations | None:
        """The equations of the other species, in which each invader is a parameter of the value 0."""
        others = {name: text for name, text in self.model.equations.items() if name not in self.invaders}
        return self._model_of(others, dict.fromkeys(self.invaders, 0.0))._pde if others else None

    @property
    def names_residents(self) -> bool:
        """Whether [equilibrium] says which state is to be invaded."""
        return bool(self.settings.equilibrium.keys() - set(self.invaders))

    @property
    def resident_boundary(self) -> dict[str, dict[str, Any]]:
        tables = self.settings.boundary.items()
        return {part: {key: each for key, each in table.items() if key not in self.invaders} for part, table in tables}

    @property
    def residents_are_seasonal(self) -> bool:
        if self.residents is None or self.seasons is None:
            return False
        pde = self.residents
        if self.recipe:
            pde = Conditions.parsed(pde, self.resident_boundary).applied_to(pde)
        absent = {symbol: sympy.S.Zero for symbol, value in pde.constants.items() if value == 0}
        return any(entry.xreplace(absent).has(TIME) for entry in pde.entries)

    def _model_of(self, equations: Mapping[str, str], more: Mapping[str, float]) -> Model:
        return Model(equations, {**self.model.parameters, **more})._within(self.model._surroundings)
