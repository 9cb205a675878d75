"""Checks of claims against the linear analysis and the kinetics.

A number that the paper prints is given as text, so that its digits say how closely it must be met.
"""

from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from .finding import Finding, by_name
from .trial import Trial, Trials


def is_printed_as(value: float, printed: str) -> bool:
    """Tell whether a value matches a printed number to one in its last digit, since authors both round and cut."""
    return bool(abs(value - float(printed)) <= 10.0 ** int(Decimal(printed).as_tuple().exponent))


def determinant(trial: Trial) -> Polynomial:
    """Return det(J - k² D) as a polynomial in k²."""
    quantities = trial.report("formulas").summary["formulas"]["quantities"]
    constant, mixed, leading = (quantities[key]["value"] for key in ("determinant", "mixed", "diffusion_determinant"))
    return Polynomial([constant, -mixed, leading])


def band(trials: Trials, low: str, high: str) -> Finding:
    """Check that the one unstable band of k² runs from `low` to `high`."""
    bands = trials[0].analysis.equilibria[0]["bands"]
    agrees = len(bands) == 1 and all(map(is_printed_as, bands[0], (low, high)))
    words = " and ".join(f"k² from {start:.6g} to {end:.6g}" for start, end in bands)
    return Finding(agrees, words or "no band", {"bands": bands})


def least_determinant(trials: Trials, value: str) -> Finding:
    """Check the minimum of det(J - k² D) over k²."""
    parabola = determinant(trials[0])
    k2 = float(parabola.deriv().roots()[0])
    least = float(parabola(k2))
    return Finding(is_printed_as(least, value), f"{least:.6g}, at k² = {k2:.6g}", {"least": least, "k2": k2})


def turing_hopf(trials: Trials, plane: Sequence[Any], point: Sequence[str], regions: int) -> Finding:
    """Check the one Turing-Hopf `point` and the number of `regions`. `plane` has the arguments of `diagram`."""
    diagram = trials[0].report("diagram", *plane).summary["diagram"]
    points = [list(each["parameters"].values()) for each in diagram["turing_hopf"]]
    agrees = len(points) == 1 and all(map(is_printed_as, points[0], point)) and len(diagram["regions"]) == regions
    crossings = " and ".join(f"({first:.7g}, {second:.7g})" for first, second in points) or "no crossing"
    words = f"{crossings}, with the regions {', '.join(diagram['regions'])}"
    return Finding(agrees, words, {"points": points, "regions": list(diagram["regions"])})


def equilibrium(trials: Trials, values: Sequence[str], type: str) -> Finding:
    """Check that there is an equilibrium at `values`, and that its `type` is "stable", "unstable" or "saddle"."""
    claimed = np.array(values, dtype=float)
    nearest = min(trials[0].analysis.equilibria, key=lambda each: np.linalg.norm([*each["values"].values()] - claimed))
    state = list(nearest["values"].values())
    agrees = all(map(is_printed_as, state, values)) and nearest["type"].split()[0] == type
    return Finding(agrees, _equilibrium_text(nearest), {"values": nearest["values"], "type": nearest["type"]})


def hopf(trials: Trials, span: Sequence[Any], value: str) -> Finding:
    """Check that there is a Hopf point at `value`. `span` has the arguments of `critical`."""
    points = [each for each in trials[0].report("critical", *span).summary["critical"] if each["kind"] == "hopf"]
    words = " and ".join(
        f"{span[0]} = {point['value']:.11g}, {'super' if point['supercritical'] else 'sub'}critical" for point in points
    )
    agrees = any(is_printed_as(point["value"], value) for point in points)
    return Finding(agrees, words or "no Hopf point", {"values": [point["value"] for point in points]})


def stable_cycles(trial: Trial) -> list[dict[str, Any]]:
    return [each for each in trial.report("phase").summary["cycles"] if each["stable"]]


def cycle(trials: Trials, exists: bool) -> Finding:
    """Check that the kinetics have a stable limit cycle in every panel, or in none."""
    found = [stable_cycles(trial) for trial in trials]
    words = []
    for trial, cycles in zip(trials, found, strict=True):
        seen = [_cycle_text(each, trial.case.model.species[0]) for each in cycles]
        words.append(f"{trial.panel.label}: {' and '.join(seen) or 'no cycle'}")
    periods = [[each["period"] for each in cycles] for cycles in found]
    return Finding(all(bool(cycles) == exists for cycles in found), "; ".join(words), {"periods": periods})


def dominance(trials: Trials) -> Finding:
    """Check that there is a stable equilibrium in which the first species has over nine tenths of the total."""
    stable = [each for each in trials[0].analysis.equilibria if each["type"].startswith("stable")]
    shares = [next(iter(each["values"].values())) / sum(each["values"].values()) for each in stable]
    words = " and ".join(map(_equilibrium_text, stable)) or "no stable equilibrium"
    return Finding(any(share > 0.9 for share in shares), words, {"shares": shares})


def stabilises(trials: Trials, period: str) -> Finding:
    """Check that waves grow more slowly with the second panel's periodic coefficients than in the first panel."""
    constant = trials[0].analysis.equilibria[0]["fastest"]["growth"]
    varying = trials[1].report("floquet", period).summary["floquet"]["fastest"]["growth"]
    words = f"the fastest wave grows at {varying:.6g} when it varies, and at {constant:.6g} when it is constant"
    return Finding(varying < constant, words, {"constant": constant, "varying": varying})


def _cycle_text(entry: dict[str, Any], name: str) -> str:
    low, high = entry["range"][name]
    return f"a stable cycle of period {entry['period']:.4g}, with {name} from {low:.3g} to {high:.3g}"


def _equilibrium_text(entry: dict[str, Any]) -> str:
    return f"{entry['type']} at ({', '.join(f'{value:.6g}' for value in entry['values'].values())})"


CHECKS = by_name(band, least_determinant, turing_hopf, equilibrium, hopf, cycle, dominance, stabilises)
