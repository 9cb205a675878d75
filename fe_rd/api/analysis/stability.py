"""`stability`: the linear stability analysis of uniform equilibria (Turing 1952).

A small wave exp(λt + ik·x) on an equilibrium has the rates λ that solve det(J - k² D - λ I) = 0, with J the Jacobian of
the kinetics and D the diffusion matrix. This module reports the equilibria, that dispersion relation, and which of the
domain's modes grow.
"""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ...errors import InputError
from ...expressions.names import POSITION
from ...parallel import launched_rank
from ...problem.conditions import Conditions
from ...problem.domain.domain import Domain
from ...problem.extensions import Extension
from ...problem.model import Model
from ...problem.settings import settings_from
from ...theory.equilibria.invariants import keeps_uniform_states
from ...theory.equilibria.search import describe
from ...theory.linear.bands import TRAILING, UNIFORM
from ...theory.linear.domain_growth import DomainGrowth, domain_growth
from ...theory.linear.verdicts import Linearisation, equilibrium_type
from .invasion.question import Births, Question
from .mesh_growth import MeshGrowth
from .report import Report, Section, Table, Target, band_entries, by_species, checked_style, finite
from .stability_tables import eigenvalues_of, equilibrium_rows, mesh_mode_table, mode_table, remarks_on
from .subject import LEFT_OUT, Subject

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from ...plot.style import Style
    from .invasion.report import Invasion

_NOT_IN_KINETICS = (Extension.HIGHER_DERIVATIVE, Extension.GRADIENT_FUNCTION, Extension.KERNEL, Extension.NOISE)
# The most equilibria whose modes are computed on the mesh, which takes an eigenvalue solve for each.
_MOST_ON_MESH = 4


def stability(
    model: Model,
    domain: Domain | None = None,
    *,
    equilibrium: Mapping[str, float] | None = None,
    initial: Mapping[str, Any] | None = None,
    boundary: Mapping[str, Mapping[str, Any]] | None = None,
    compartments: Mapping[str, Mapping[str, Any]] | None = None,
    interface: Mapping[str, Mapping[str, Any]] | None = None,
    end: float | None = None,
    comm: Intracomm | None = None,
) -> Stability:
    """Analyse the linear stability of every non-negative uniform equilibrium of a model.

    Args:
        model: The model. Coefficients in time are frozen at t = 0. If its reactions depend on position, it needs the
            domain, and the report is on a steady state there.
        domain: A domain, for a list of its unstable modes. Without one, the analysis is for the infinite plane.
        equilibrium: Values by species, near the equilibrium that is to come first. That one may be negative. Where the
            reactions conserve a total, these values also say how large it is.
        initial: The start by species, as for `simulate`. It sets the conserved totals if `equilibrium` is not given.
        boundary: Dirichlet, Neumann or Robin conditions by part of the boundary, as for `simulate`. The domain's modes
            follow them. The default is zero flux.
        compartments: Where the species live, as for `simulate`. The report is then on a steady state of the coupled
            problem, which has the totals of `initial`.
        interface: The conditions between regions, as for `simulate`.
        end: On a domain that grows, the time up to which its modes are followed.
        comm: The MPI communicator, for a domain that has to be meshed. The default is all ranks.

    Returns:
        A report to print or plot, whose methods give the thresholds, diagrams, cycles and amplitude equations.

    Raises:
        InputError: The arguments are wrong, or the model is ill-posed.
    """
    if not isinstance(model, Model) or not isinstance(domain, Domain | None):
        raise InputError("give a Model, and perhaps a Domain. For a case, write Case.read(path).stability().")
    recipe = domain._recipe if domain else None
    given = {"equilibrium": equilibrium, "initial": initial, "boundary": boundary}
    given |= {"compartments": compartments, "interface": interface}
    settings = settings_from({**given, "end": end if recipe and recipe.growth else None}, model.species)
    if model._has_surroundings:
        from ...run.prepare.data_files import fitted

        model = fitted(model, recipe, settings, comm)
    question = Question(model, recipe, settings, comm)
    pde = question.placed
    if pde.motion:
        from .growing import GrowingStability

        return GrowingStability(question)
    if pde.compartments and recipe is None:
        raise InputError("the stability of a model with compartments depends on its domain. Give one.")
    if not pde.compartments and (recipe is None or pde.symbols.isdisjoint(POSITION) or keeps_uniform_states(pde)):
        return Stability(question)
    from .nonuniform import NonuniformStability

    return NonuniformStability(question)


class Stability(Report):
    """The equilibria of a model, each with its verdict, its unstable band and the domain's unstable modes.

    Print it for the tables, or `plot` it for the first equilibrium's dispersion relation. The methods `critical`,
    `diagram`, `phase`, `floquet`, `formulas`, `amplitude` and `invasion` give further reports, which print and plot
    likewise.
    """

    def __init__(self, question: Question) -> None:
        self._question = question
        self._subject = subject = Subject(question.model, question.recipe, question.settings, question.comm)
        self._names = subject.model.species
        self._on_domain = [
            domain_growth(each, subject.spectrum, subject.states.plane_waves(each.state)) if subject.spectrum else None
            for each in subject.equilibria
        ]

    @functools.cached_property
    def _on_mesh(self) -> list[MeshGrowth | None]:
        """The modes that grow on the mesh, for the first equilibrium and a few more that form patterns."""
        equilibria = self._subject.equilibria
        chosen = [index for index, each in enumerate(equilibria) if index == 0 or each.forms_patterns][:_MOST_ON_MESH]
        return [self._subject.growth_on_mesh(each.state) if i in chosen else None for i, each in enumerate(equilibria)]

    @property
    def _notes(self) -> list[str]:
        has_modes = any(each and each.modes is not None for each in self._on_mesh)
        return [note for note in self._subject.notes if not (has_modes and note.startswith(LEFT_OUT))]

    @functools.cached_property
    def summary(self) -> dict[str, Any]:
        """The `equilibria`, the `method` that found them ("exact" or "numerical"), and `notes`."""
        return {
            "equilibria": list(map(self._entry, self._subject.equilibria, self._on_domain, self._on_mesh)),
            "method": "exact" if self._subject.is_exact else "numerical",
            "notes": self._notes,
        }

    @property
    def equilibria(self) -> list[dict[str, Any]]:
        """A dictionary for each equilibrium.

        Its keys are `values`, `jacobian`, `eigenvalues`, `type`, `verdict`, `bands`, `fastest`, `modes` and `notes`.
        """
        return self.summary["equilibria"]

    def growth(self, k2: Any, equilibrium: int = 0) -> np.ndarray:
        """Evaluate the dispersion relation, along the direction in which waves grow fastest.

        Args:
            k2: The squared wavenumber k², as a number or an array.
            equilibrium: The equilibrium's index in `equilibria`.

        Returns:
            The leading eigenvalue at each k², as growth rate + i·frequency. The frequency is never negative.
        """
        eigenvalues = self._chosen(equilibrium).dispersion.eigenvalues(np.asarray(k2, dtype=float))
        leading = np.take_along_axis(eigenvalues, eigenvalues.real.argmax(axis=-1)[..., None], axis=-1)[..., 0]
        return leading.real + 1j * np.abs(leading.imag)

    def critical(self, parameter: str, low: float, high: float) -> Report:
        """Find every Turing, Hopf, wave and fold point of one parameter, on every branch of equilibria.

        Args:
            parameter: The name of the parameter to vary.
            low: One end of its range.
            high: The other end.

        Returns:
            A report whose summary has `critical`, `domain_critical`, `mode_critical` and `crossings`. It plots the
            branches.
        """
        from .thresholds import Thresholds

        self._refuse_shapes("the search for thresholds")
        return Thresholds(self._subject, parameter, low, high)

    def diagram(self, first: str, low: float, high: float, second: str, bottom: float, top: float) -> Report:
        """Map the first equilibrium's verdict over the plane of two parameters.

        Args:
            first: The name of the parameter on the horizontal axis.
            low: One end of its range.
            high: The other end.
            second: The name of the parameter on the vertical axis.
            bottom: One end of its range.
            top: The other end.

        Returns:
            A report whose summary has `diagram`: the regions, the lines between them, and the Turing-Hopf points.
        """
        from .diagram import Diagram

        self._refuse_shapes("the diagram")
        return Diagram(self._subject, (first, low, high), (second, bottom, top))

    def phase(self) -> Report:
        """Find the limit cycles of the kinetics alone, without transport.

        Returns:
            A report whose summary has `cycles`. It plots the phase portrait.
        """
        from .phase import Phase

        self._question.placed.refuse_extensions("the phase portrait", but=_NOT_IN_KINETICS)
        return Phase(self._subject)

    def floquet(self, period: float) -> Report:
        """Compute the growth rate against k² under coefficients that are periodic in time.

        Args:
            period: The coefficients' exact period, as a number or as text such as "2*pi/0.3".

        Returns:
            A report whose summary has `floquet`: the fastest mode, the unstable bands and the curve, which it plots.
        """
        from .floquet import Floquet

        self._question.placed.refuse_extensions("the Floquet analysis", but=["noise"])
        return Floquet(self._subject, period)

    def formulas(self) -> Report:
        """Write the Turing conditions in symbols, for two species with no mean, drift or anisotropy.

        Returns:
            A report whose summary has `formulas`: each quantity and condition as text and LaTeX, with its value.
        """
        from .formulas import Formulas

        self._question.placed.refuse_extensions("the Turing conditions in symbols", but=["noise"])
        return Formulas(self._subject)

    def amplitude(self, parameter: str, low: float, high: float) -> Report:
        """Derive the amplitude equations at each Turing point of one parameter, and the patterns that are stable.

        Args:
            parameter: The name of the parameter to vary.
            low: One end of the range in which Turing points are sought.
            high: The other end.

        Returns:
            A report whose summary has `amplitude`: for each point the coefficients, and the ranges in which stripes,
            hexagons and squares are stable. It plots their amplitudes against the parameter.
        """
        from .amplitude import Amplitude

        self._question.placed.refuse_extensions("the amplitude equations", but=["noise"])
        return Amplitude(self._subject, parameter, low, high)

    def invasion(
        self, species: str | Sequence[str], births: Births = None, *, period: float | str | None = None
    ) -> Invasion:
        """Find whether rare species grow at the stable state without them, with their R0 and their spreading speed.

        Args:
            species: The invader's name, or those of several that go together, such as the exposed and the infectious.
            births: For R0, the terms of the equation that make new invaders, such as "beta*S*I". With several
                invaders, a mapping may give them by species.
            period: The period of coefficients that depend on time. By default it is read from them.

        Returns:
            A report whose summary has `invasion`. It plots the eigenfunction, and its `critical` finds thresholds.
        """
        from .invasion.report import Invasion

        self._question.placed.refuse_extensions("the analysis of an invasion")
        if Conditions.parsed(self._question.model._pde, self._question.settings.boundary).have_means:
            raise InputError("the analysis of an invasion cannot take mean(…) or integral(…) in a boundary condition.")
        return Invasion(self._question.about(species, births, period))

    def plot_modes(
        self,
        count: int = 6,
        *,
        save: Target = None,
        show: bool | None = None,
        width: float | None = None,
        dpi: float | None = None,
        cmap: Any = None,
    ) -> Any:
        """Draw the first equilibrium's fastest modes on the domain or, if none grows, the domain's lowest modes.

        Args:
            count: The most modes to draw.
            save: A file to write, in the format that its suffix names.
            show: Whether to open a window, if there is a screen. By default one opens unless `save` is given.
            width: The figure's width in print, in millimetres. Letters are then 8 points.
            dpi: Its dots per inch. With a width the default is 300.
            cmap: A colour map of Matplotlib's.

        Returns:
            An array of Matplotlib axes, one for each mode. Under MPI only rank 0 draws, and the others return None.
        """
        self._chosen(0)  # refuses a model with no equilibrium
        spectrum = self._subject.spectrum
        growth = self._on_domain[0]
        if spectrum is None or growth is None:
            raise InputError("modes need a domain, as in stability(model, domain), whose conditions all species share.")
        shown = (growth.patterned if len(growth.patterned) else np.flatnonzero(growth.modes.k2 > 0))[:count]
        pictures = [spectrum.picture(growth.modes, index) for index in shown]
        if launched_rank():
            return None
        titles = [
            f"{growth.modes.label(i)}\n$k^2$ = {growth.modes.k2[i]:.4g}, growth {growth.rates[i].real:.3g}"
            for i in shown
        ]
        return self._sheet(pictures, titles, save, show, checked_style(width, dpi, cmap))

    @property
    def _figures(self) -> dict[str, Any]:
        """The methods that draw this report's own figures, by the names of their files."""
        if not self.equilibria:
            return {}
        return {"dispersion": self.plot} | ({"modes": self.plot_modes} if self._subject.spectrum else {})

    @staticmethod
    def _sheet(
        pictures: Sequence[Any], titles: Sequence[str], save: Target, show: bool | None, style: Style
    ) -> np.ndarray:
        """Draw modes side by side, and return their panels."""
        from ...plot import figures
        from ...plot.analysis.modes import draw_modes

        with figures.lettering(style):
            panels = draw_modes(pictures, titles, figures.is_managed(save, show), style)
            figures.deliver(panels[0].figure, save, show, style=style)
        return np.array(panels)

    def _refuse_shapes(self, what: str) -> None:
        pde = self._question.placed
        pde.refuse_extensions(what, but={*pde.extensions} - {"growth", "compartments"})

    def _chosen(self, index: int) -> Linearisation:
        """Return the equilibrium of this index, or say why there is none."""
        if index == 0:
            return self._subject.first
        count = len(self._subject.equilibria)
        if not 0 < index < count:
            raise InputError(f"there is no equilibrium {index}. They run from 0 to {count - 1}.")
        return self._subject.equilibria[index]

    def _entry(
        self, equilibrium: Linearisation, growth: DomainGrowth | None, on_mesh: MeshGrowth | None
    ) -> dict[str, Any]:
        """Describe one equilibrium for the summary."""
        modes = [_mode_entry(growth, index) for index in growth.unstable] if growth else on_mesh and on_mesh.modes
        fastest = equilibrium.fastest
        dispersion = equilibrium.dispersion
        return {
            "values": by_species(self._names, equilibrium.state),
            "jacobian": dispersion.kinetics.tolist(),
            **({} if dispersion.uniform is None else {"wave_jacobian": dispersion.jacobian.tolist()}),
            "eigenvalues": [[value.real, value.imag] for value in eigenvalues_of(equilibrium)],
            "type": equilibrium_type(dispersion),
            "verdict": equilibrium.verdict,
            "bands": band_entries(equilibrium.bands),
            "fastest": {
                "k2": finite(fastest.k2),
                "growth": fastest.growth,
                "frequency": fastest.frequency,
                "wavelength": finite(fastest.wavelength),
                **({} if dispersion.direction is None else {"direction": dispersion.direction.tolist()}),
            },
            "modes": modes or [],
            "notes": remarks_on(equilibrium, growth) + ([on_mesh.remark] if on_mesh else []),
        }

    def _sections(self) -> list[Section]:
        sections: list[Section] = []
        equilibria = self._subject.equilibria
        for index, (equilibrium, growth, on_mesh) in enumerate(
            zip(equilibria, self._on_domain, self._on_mesh, strict=True)
        ):
            number = f" {index + 1} of {len(equilibria)}" if len(equilibria) > 1 else ""
            title = f"Equilibrium{number}: {describe(self._names, equilibrium.state)}"
            sections.append(Table(title, equilibrium_rows(equilibrium, self._subject.has_flow)))
            if growth is not None and len(growth.patterned) and equilibrium.verdict != "unstable":
                sections.append(mode_table(growth))
            if on_mesh and on_mesh.modes:
                sections.append(mesh_mode_table(on_mesh.modes))
            if on_mesh:
                sections.append(on_mesh.remark)
            sections += remarks_on(equilibrium, growth)
        return [*sections, *self._notes]

    def _draw(self, axes: Any) -> None:
        from ...plot.analysis.dispersion import draw_dispersion, k2_window

        first = self._subject.first
        growth = self._on_domain[0]
        k2 = k2_window(
            first.bands or first.pieces.bands(UNIFORM, TRAILING), first.fastest.k2, first.dispersion.typical_k2
        )
        modes = None if growth is None else (growth.modes.k2, growth.rates.real)
        title = f"{describe(self._names, first.state, digits=4)}: {first.verdict}"
        draw_dispersion(axes, k2, self.growth(k2), first.bands, (first.fastest.k2, first.fastest.growth), modes, title)


def _mode_entry(growth: DomainGrowth, index: int) -> dict[str, Any]:
    """Describe one of the domain's modes for the summary."""
    rate = complex(growth.rates[index])
    entry = {"k2": float(growth.modes.k2[index]), "growth": rate.real, "frequency": abs(rate.imag)}
    return entry if growth.modes.indices is None else entry | {"index": growth.modes.indices[index].tolist()}
