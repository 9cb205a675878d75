"""`stability`: equilibria, their dispersion relations, and the domain's unstable modes."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ...errors import InputError
from ...parallel import launched_rank
from ...problem.domain.domain import Domain
from ...problem.model import Model
from ...problem.settings import settings_from
from ...theory.equilibria.search import describe
from ...theory.linear.bands import UNIFORM
from ...theory.linear.domain_growth import DomainGrowth, domain_growth
from ...theory.linear.verdicts import Linearisation, equilibrium_type
from .mesh_growth import MeshGrowth
from .report import Report, Table, Target, band_text, by_species, complex_text, finite
from .subject import LEFT_OUT, Subject

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

_MODES_LISTED = 8
_MOST_ON_MESH = 4  # equilibria
_MEANINGS = {
    "stable": "every perturbation decays",
    "marginal": "some perturbation neither grows nor decays, as at a threshold or along a conserved total",
    "turing": "stable without diffusion, but a band of stationary waves grows",
    "hopf": "past a Hopf point: the uniform state oscillates, and no band of waves grows by itself",
    "turing-hopf": "the uniform state oscillates, and a band of stationary waves grows too",
    "wave": "a band of oscillating waves grows",
    "unstable": "unstable even without diffusion",
}


def stability(
    model: Model,
    domain: Domain | None = None,
    *,
    equilibrium: Mapping[str, float] | None = None,
    initial: Mapping[str, Any] | None = None,
    boundary: Mapping[str, Mapping[str, Any]] | None = None,
    comm: Intracomm | None = None,
) -> Stability:
    """The linear stability of every non-negative uniform equilibrium, and with a domain its unstable modes.

    `equilibrium` names the one that comes first. Where a total is conserved, it or `initial` says how large.
    """
    if not isinstance(model, Model) or not isinstance(domain, Domain | None):
        raise InputError("give a Model, and perhaps a Domain. For a case, write Case.read(path).stability().")
    settings = settings_from({"equilibrium": equilibrium, "initial": initial, "boundary": boundary}, model.species)
    return Stability(Subject(model, domain._recipe if domain else None, settings, comm))


class Stability(Report):
    """Print it, plot it, or ask it for more: `critical`, `diagram`, `phase`, `floquet`, `formulas`, `amplitude`."""

    def __init__(self, subject: Subject) -> None:
        self._subject, self._names = subject, subject.model.species
        self._on_domain = [
            domain_growth(each, subject.spectrum, subject.states.medium(each.state)) if subject.spectrum else None
            for each in subject.equilibria
        ]

    @functools.cached_property
    def _on_mesh(self) -> list[MeshGrowth | None]:
        """For the first equilibrium, and a few more that form patterns."""
        equilibria = self._subject.equilibria
        chosen = [index for index, each in enumerate(equilibria) if not index or each.forms_patterns][:_MOST_ON_MESH]
        return [self._subject.growth_on_mesh(each.state) if i in chosen else None for i, each in enumerate(equilibria)]

    @property
    def _notes(self) -> list[str]:
        has_modes = any(each and each.modes is not None for each in self._on_mesh)
        return [note for note in self._subject.notes if not (has_modes and note.startswith(LEFT_OUT))]

    @functools.cached_property
    def summary(self) -> dict[str, Any]:
        pairs = zip(self._subject.equilibria, self._on_domain, self._on_mesh, strict=True)
        return {
            "equilibria": [self._entry(*pair) for pair in pairs],
            "method": "exact" if self._subject.is_exact else "numerical",
            "notes": self._notes,
        }

    @property
    def equilibria(self) -> list[dict[str, Any]]:
        return self.summary["equilibria"]

    def growth(self, k2: Any, equilibrium: int = 0) -> np.ndarray:
        """The leading eigenvalue at each k², along the fastest direction: growth rate + i·frequency."""
        eigenvalues = self._chosen(equilibrium).dispersion.eigenvalues(np.asarray(k2, dtype=float))
        leading = np.take_along_axis(eigenvalues, eigenvalues.real.argmax(axis=-1)[..., None], axis=-1)[..., 0]
        return leading.real + 1j * np.abs(leading.imag)

    def critical(self, parameter: str, low: float, high: float) -> Report:
        """Every Turing, Hopf, wave and fold point in the range, on every branch of equilibria."""
        from .thresholds import Thresholds

        return Thresholds(self._subject, parameter, low, high)

    def diagram(self, first: str, low: float, high: float, second: str, bottom: float, top: float) -> Report:
        """The verdict over the plane of two parameters, with its Turing-Hopf points."""
        from .diagram import Diagram

        return Diagram(self._subject, (first, low, high), (second, bottom, top))

    def phase(self) -> Report:
        """The kinetics alone: the phase portrait, and limit cycles."""
        from .phase import Phase

        return Phase(self._subject)

    def floquet(self, period: float) -> Report:
        """Growth rates against k² for coefficients of this period in time."""
        from .floquet import Floquet

        return Floquet(self._subject, period)

    def formulas(self) -> Report:
        """The Turing conditions of two species in symbols, as text and LaTeX."""
        from .formulas import Formulas

        return Formulas(self._subject)

    def amplitude(self, parameter: str, low: float, high: float) -> Report:
        """The amplitude equations at each Turing point in the range, and the patterns that they make stable."""
        from .amplitude import Amplitude

        return Amplitude(self._subject, parameter, low, high)

    def plot_modes(self, count: int = 6, *, save: Target = None, show: bool | None = None) -> Any:
        """Draw the domain's fastest modes or, if none grows, its lowest. Gives an array of axes."""
        self._chosen(0)
        spectrum, growth = self._subject.spectrum, self._on_domain[0]
        if spectrum is None or growth is None:
            raise InputError("modes need a domain, as in stability(model, domain), whose conditions all species share.")
        shown = (growth.patterned if len(growth.patterned) else np.flatnonzero(growth.modes.k2 > 0))[:count]
        pictures = [spectrum.picture(growth.modes, index) for index in shown]
        if launched_rank():
            return None
        from ...plot import figures
        from ...plot.analysis.modes import draw_modes

        titles = [
            f"{growth.label(i)}\n$k^2$ = {growth.modes.k2[i]:.4g}, growth {growth.rates[i].real:.3g}" for i in shown
        ]
        panels = draw_modes(pictures, titles, is_managed=figures.is_managed(save, show))
        figures.deliver(panels[0].figure, save, show)
        return np.array(panels)

    def _chosen(self, index: int) -> Linearisation:
        if index == 0:
            return self._subject.first
        if not 0 < index < len(self._subject.equilibria):
            raise InputError(
                f"there is no equilibrium {index}. They run from 0 to {len(self._subject.equilibria) - 1}."
            )
        return self._subject.equilibria[index]

    def _entry(
        self, equilibrium: Linearisation, growth: DomainGrowth | None, on_mesh: MeshGrowth | None
    ) -> dict[str, Any]:
        modes = [_mode_entry(growth, index) for index in growth.unstable] if growth else on_mesh and on_mesh.modes
        fastest, dispersion = equilibrium.fastest, equilibrium.dispersion
        return {
            "values": by_species(self._names, equilibrium.state),
            "jacobian": dispersion.kinetics.tolist(),
            **({} if dispersion.uniform is None else {"wave_jacobian": dispersion.jacobian.tolist()}),
            "eigenvalues": [[value.real, value.imag] for value in _eigenvalues(equilibrium)],
            "type": equilibrium_type(equilibrium.dispersion),
            "verdict": equilibrium.verdict,
            "bands": [[low, finite(high)] for low, high in equilibrium.bands],
            "fastest": {
                "k2": finite(fastest.k2),
                "growth": fastest.growth,
                "frequency": fastest.frequency,
                "wavelength": finite(fastest.wavelength),
                **({} if dispersion.direction is None else {"direction": dispersion.direction.tolist()}),
            },
            "modes": modes or [],
            "notes": _remarks(equilibrium, growth) + ([on_mesh.remark] if on_mesh else []),
        }

    def _sections(self) -> list[Table | str]:
        sections: list[Table | str] = []
        count = len(self._on_domain)
        for number, (equilibrium, growth) in enumerate(zip(self._subject.equilibria, self._on_domain, strict=True), 1):
            title = (
                f"Equilibrium{f' {number} of {count}' if count > 1 else ''}: {describe(self._names, equilibrium.state)}"
            )
            sections.append(Table(title, _rows(equilibrium, self._subject.has_flow)))
            if growth is not None and len(growth.patterned) and equilibrium.verdict != "unstable":
                sections.append(_mode_table(growth))
            if on_mesh := self._on_mesh[number - 1]:
                sections += [*([_mesh_mode_table(on_mesh.modes)] if on_mesh.modes else []), on_mesh.remark]
            sections += _remarks(equilibrium, growth)
        return sections + list(self._notes)

    def _draw(self, axes: Any) -> None:
        from ...plot.analysis.dispersion import draw_dispersion, k2_window

        first, growth = self._chosen(0), self._on_domain[0]
        k2 = k2_window(first.bands or first.pieces.bands(UNIFORM), first.fastest.k2, first.dispersion.typical_k2)
        modes = None if growth is None else (growth.modes.k2, growth.rates.real)
        title = f"{describe(self._names, first.state, digits=4)}: {first.verdict}"
        draw_dispersion(axes, k2, self.growth(k2), first.bands, (first.fastest.k2, first.fastest.growth), modes, title)


def _eigenvalues(equilibrium: Linearisation) -> list[complex]:
    eigenvalues = equilibrium.dispersion.eigenvalues(0.0)
    eigenvalues.real[np.abs(eigenvalues.real) < 1e-14 * equilibrium.dispersion.rate] = 0
    return sorted(map(complex, eigenvalues), key=lambda value: (-value.real, -value.imag))


def _mode_entry(growth: DomainGrowth, index: int) -> dict[str, Any]:
    rate, indices = complex(growth.rates[index]), growth.modes.indices
    entry = {"k2": float(growth.modes.k2[index]), "growth": rate.real, "frequency": abs(rate.imag)}
    return entry if indices is None else entry | {"index": indices[index].tolist()}


def _rows(equilibrium: Linearisation, has_flow: bool) -> list[tuple[str, str]]:
    dispersion, fastest = equilibrium.dispersion, equilibrium.fastest
    matrices = {"Jacobian": dispersion.kinetics} | (
        {} if dispersion.uniform is None else {"for waves": dispersion.jacobian}
    )
    rows = [
        ("" if index else label, "".join(f"{entry + 0.0:<14.6g}" for entry in row))
        for label, matrix in matrices.items()
        for index, row in enumerate(matrix)
    ]
    rows += [
        ("eigenvalues", ", ".join(complex_text(value) for value in _eigenvalues(equilibrium) if value.imag >= 0)),
        ("type", equilibrium_type(dispersion)),
        ("verdict" + " without the flow" * has_flow, f"{equilibrium.verdict}: {_MEANINGS[equilibrium.verdict]}"),
    ]
    if equilibrium.bands:
        rows.append(("unstable k²", band_text(equilibrium.bands)))
    if equilibrium.bands and 0 < fastest.k2 < math.inf:
        turning = f", frequency {fastest.frequency:.6g}" if fastest.frequency else ""
        peak = f"k² = {fastest.k2:.6g}, wavelength {fastest.wavelength:.6g}, growth rate {fastest.growth:.6g}{turning}"
        rows.append(("fastest mode", peak))
    elif equilibrium.bands and fastest.k2 == 0:
        rows.append(("fastest mode", f"the longest wave, with a growth rate of up to {fastest.growth:.6g}"))
    if equilibrium.bands and dispersion.direction is not None:
        vector = ", ".join(f"{round(part, 4) + 0.0:g}" for part in dispersion.direction)
        moves = dispersion.drift is not None and fastest.frequency and 0 < fastest.k2 < math.inf
        speed = f", travelling that way at {fastest.frequency / math.sqrt(fastest.k2):.6g}" if moves else ""
        rows.append(("its direction", f"({vector}){speed}"))
    return rows


def _mode_table(growth: DomainGrowth) -> Table:
    rows = [
        (growth.label(index), f"{growth.modes.k2[index]:.8g}", f"{growth.rates[index].real:.8g}")
        for index in growth.patterned[:_MODES_LISTED]
    ]
    count = len(growth.patterned)
    title = f"Non-uniform modes that grow on this domain: {'' if growth.is_complete else 'at least '}{count:,}"
    return Table(title + (". The fastest:" if count > _MODES_LISTED else ""), rows, ("mode", "k²", "growth rate"))


def _mesh_mode_table(modes: list[dict[str, float]]) -> Table:
    rows = [[f"{value:.8g}" for value in mode.values()] for mode in modes[:_MODES_LISTED]]
    title = f"Modes that grow on this domain: {len(modes)}" + ". The fastest:" * (len(modes) > _MODES_LISTED)
    return Table(title, rows, ("k²", "growth rate", "frequency"))


def _remarks(equilibrium: Linearisation, growth: DomainGrowth | None) -> list[str]:
    remarks = []
    if equilibrium.forms_patterns and equilibrium.bands[-1][1] == math.inf:
        remarks.append(
            "The band is unbounded, as happens when a species that activates itself does not diffuse. "
            "Waves grow however short they are, so a simulated pattern depends on the mesh."
        )
    if equilibrium.verdict == "turing-hopf" and _eigenvalues(equilibrium)[0].real > equilibrium.fastest.growth:
        remarks.append(
            "The uniform oscillation grows faster than any wave of the band, and may keep a pattern from forming."
        )
    if growth is not None and growth.obstacle:
        remarks.append(growth.obstacle)
    if growth is not None and not growth.is_complete and equilibrium.verdict != "unstable":
        remarks.append(f"The domain's modes are listed up to k² = {growth.modes.complete_to:.4g} only.")
    return remarks
