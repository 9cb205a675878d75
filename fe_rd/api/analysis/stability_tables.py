"""The tables and remarks with which a stability report is printed."""

import math

import numpy as np

from ...theory.linear.domain_growth import DomainGrowth
from ...theory.linear.verdicts import Linearisation, equilibrium_type
from .report import Table, band_text

_MODES_LISTED = 8
_MEANINGS = {
    "stable": "every perturbation decays",
    "marginal": "some perturbation neither grows nor decays, as at a threshold or along a conserved total",
    "turing": "stable without diffusion, but a band of stationary waves grows",
    "hopf": "past a Hopf point: the uniform state oscillates, and no band of waves grows by itself",
    "turing-hopf": "the uniform state oscillates, and a band of stationary waves grows too",
    "wave": "a band of oscillating waves grows",
    "unstable": "unstable even without diffusion",
}


def eigenvalues_of(equilibrium: Linearisation) -> list[complex]:
    """List the eigenvalues at k = 0, rightmost first. A real part that is only rounding error becomes 0."""
    eigenvalues = equilibrium.dispersion.uniform_eigenvalues(are_all=True)
    eigenvalues.real[np.abs(eigenvalues.real) < 0.01 * equilibrium.dispersion.noise(eigenvalues)] = 0
    return sorted(map(complex, eigenvalues), key=lambda value: (-value.real, -value.imag))


def equilibrium_rows(equilibrium: Linearisation, has_flow: bool) -> list[tuple[str, str]]:
    """List the labels and values of an equilibrium's table."""
    dispersion = equilibrium.dispersion
    rows = _matrix_rows("Jacobian", dispersion.kinetics)
    if dispersion.uniform is not None:
        rows += _matrix_rows("for waves", dispersion.jacobian)
    rows += [
        ("eigenvalues", ", ".join(complex_text(value) for value in eigenvalues_of(equilibrium) if value.imag >= 0)),
        ("type", equilibrium_type(dispersion)),
        (
            "verdict without the flow" if has_flow else "verdict",
            f"{equilibrium.verdict}: {_MEANINGS[equilibrium.verdict]}",
        ),
    ]
    return rows + _band_rows(equilibrium) if equilibrium.bands else rows


def _matrix_rows(label: str, matrix: np.ndarray) -> list[tuple[str, str]]:
    lines = ["".join(f"{entry + 0.0:<14.6g}" for entry in row) for row in matrix]  # adding 0.0 turns -0 into 0
    return [("" if index else label, line) for index, line in enumerate(lines)]


def complex_text(value: complex, digits: int = 6) -> str:
    return f"{value.real + 0.0:.{digits}g}" + (f" ± {abs(value.imag):.{digits}g}i" if value.imag else "")


def _band_rows(equilibrium: Linearisation) -> list[tuple[str, str]]:
    """List the rows about the unstable bands and the fastest mode in them."""
    fastest = equilibrium.fastest
    has_wavelength = 0 < fastest.k2 < math.inf
    rows = [("unstable k²", band_text(equilibrium.bands))]
    if has_wavelength:
        turning = f", frequency {fastest.frequency:.6g}" if fastest.frequency else ""
        peak = f"k² = {fastest.k2:.6g}, wavelength {fastest.wavelength:.6g}, growth rate {fastest.growth:.6g}{turning}"
        rows.append(("fastest mode", peak))
    elif fastest.k2 == 0:
        rows.append(("fastest mode", f"the longest wave, with a growth rate of up to {fastest.growth:.6g}"))
    if equilibrium.dispersion.direction is not None:
        vector = ", ".join(f"{round(part, 4) + 0.0:g}" for part in equilibrium.dispersion.direction)
        moves = equilibrium.dispersion.advection is not None and fastest.frequency and has_wavelength
        speed = f", travelling that way at {fastest.frequency / math.sqrt(fastest.k2):.6g}" if moves else ""
        rows.append(("its direction", f"({vector}){speed}"))
    return rows


def mode_table(growth: DomainGrowth) -> Table:
    """Tabulate the fastest of the Laplacian's modes that grow."""
    rows = [
        (growth.modes.label(index), f"{growth.modes.k2[index]:.8g}", f"{growth.rates[index].real:.8g}")
        for index in growth.patterned[:_MODES_LISTED]
    ]
    count = len(growth.patterned)
    title = f"Non-uniform modes that grow on this domain: {'' if growth.is_complete else 'at least '}{count:,}"
    return Table(title + (". The fastest:" if count > _MODES_LISTED else ""), rows, ("mode", "k²", "growth rate"))


def mesh_mode_table(modes: list[dict[str, float]]) -> Table:
    """Tabulate the fastest eigenvectors of the whole Jacobian."""
    rows = [[f"{value:.8g}" for value in mode.values()] for mode in modes[:_MODES_LISTED]]
    title = f"Modes that grow on this domain: {len(modes)}" + (". The fastest:" if len(modes) > _MODES_LISTED else "")
    return Table(title, rows, ("k²", "growth rate", "frequency"))


def remarks_on(equilibrium: Linearisation, growth: DomainGrowth | None) -> list[str]:
    """Say what could make a simulation differ from an equilibrium's verdict."""
    remarks = []
    if equilibrium.forms_patterns and equilibrium.bands[-1][1] == math.inf:
        remarks.append(
            "The band is unbounded, as happens when a species that activates itself does not diffuse. "
            "Waves grow however short they are, so a simulated pattern depends on the mesh."
        )
    if equilibrium.verdict == "turing-hopf" and eigenvalues_of(equilibrium)[0].real > equilibrium.fastest.growth:
        remarks.append(
            "The uniform oscillation grows faster than any wave of the band, and may keep a pattern from forming."
        )
    if growth is not None and growth.obstacle:
        remarks.append(growth.obstacle)
    if growth is not None and not growth.is_complete and equilibrium.verdict != "unstable":
        remarks.append(f"The domain's modes are listed up to k² = {growth.modes.complete_to:.4g} only.")
    return remarks
