"""Checks of claims against simulations. The papers describe their first species, so the checks do too."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from . import measures
from .analysis_checks import Trials, stable_cycles
from .finding import Finding, by_name
from .trial import Trial

# A smaller relative difference between two runs is not taken for an effect.
_NOTICEABLE = 0.02
# The share of the domain that counts as all of it.
_NEARLY_ALL = 0.9
# Of a pattern's deviation, as for its `changing`.
_AT_REST = 0.1


def breakdown(trials: Trials) -> Finding:
    """What stands in place of any check if a run has failed."""
    return Finding(False, _for_each([trial for trial in trials if trial.has_failed], _breakdown), {"failed": True})


def kind(trials: Trials, kinds: Sequence[str]) -> Finding:
    patterns = [_first_species(trial)["pattern"] for trial in trials]
    agrees = all(pattern["kind"] in kinds for pattern in patterns)
    return Finding(agrees, _for_each(trials, _pattern), {"patterns": patterns})


def motion(trials: Trials, changing: bool, since: float) -> Finding:
    """From the whole field: a pattern's `changing` rests on a sample of nodes, which is too rough near the limit."""
    result = trials[0].result
    frames = result[result.species[0]]
    squares = (frames[-1] - frames[measures.frame_at(result, since)]) ** 2
    change = float(np.sqrt(np.average(squares, weights=result.weights)) / _first_species(trials[0])["std"])
    words = (
        f"since t = {since:g} it has moved by {100 * change:.0f} % of its deviation; "
        f"up to {100 * _AT_REST:.0f} % counts as rest"
    )
    return Finding((change > _AT_REST) == changing, words, {"change": change})


def settles(trials: Trials, since: float, margin: float) -> Finding:
    """From that time on, a line stays at its equilibrium, but for a `margin` at either end."""
    result, equilibrium = trials[0].result, trials[0].analysis.equilibria[0]
    name, frames = result.species[0], measures.frames_between(result, since, result.times[-1])
    values, level = result[name][frames][:, measures.inner_nodes(result, margin)], equilibrium["values"][name]
    low, high = float(values.min()), float(values.max())
    words = (
        f"after t = {since:g}, {name} ranges from {low:.3g} to {high:.3g}; "
        f"the equilibrium, {level:.3g}, is {'an' if equilibrium['type'][0] == 'u' else 'a'} {equilibrium['type']}"
    )
    return Finding(bool(np.allclose([low, high], level, rtol=_NOTICEABLE)), words, {"range": [low, high]})


def calms(trials: Trials, margin: float) -> Finding:
    """The deviation along a line, but for a `margin` at either end, falls from panel to panel."""
    deviations = []
    for result in (trial.result for trial in trials):
        inner = measures.inner_nodes(result, margin)
        variance = np.cov(result[result.species[0]][-1][inner], aweights=result.weights[inner], ddof=0)
        deviations.append(float(np.sqrt(variance)))
    return _falling(deviations, "deviation")


def fewer_spots(trials: Trials) -> Finding:
    patterns = [_first_species(trial)["pattern"] for trial in trials]
    return _falling([each["count"] if each["kind"].startswith("spots") else 0 for each in patterns], "count")


def follows_cycle(trials: Trials, since: float, until: float) -> Finding:
    result, cycle = trials[0].result, stable_cycles(trials[0])[0]
    name, frames = result.species[0], measures.frames_between(result, since, until)
    values = np.asarray(result[name])[frames]
    periods, swings = measures.local_periods(result.times[frames], values), np.ptp(values, axis=0)
    follows = np.isclose(periods, cycle["period"], rtol=0.05) & np.isclose(
        swings, np.ptp(cycle["range"][name]), rtol=0.05
    )
    share = float(np.average(follows, weights=result.weights))
    words = (
        f"{100 * share:.0f} % of the line has the cycle's period, {cycle['period']:.4g}, and its range to within 5 %"
    )
    return Finding(share > _NEARLY_ALL, words, {"share": share, "period": cycle["period"]})


def spirals(trials: Trials, times: Sequence[float]) -> Finding:
    """At each time the start's cores are there, in a medium that turns about them."""
    trial = trials[0]
    at_start, counts = measures.cores(trial, 0), [measures.cores(trial, time) for time in times]
    shares = [measures.moving_share(trial, time) for time in times]
    agrees = at_start > 0 and min(counts) >= at_start and min(shares) > _NEARLY_ALL
    states = [
        f"at t = {time:g}, "
        + (f"{count} turning" if share > _NEARLY_ALL else f"{100 * share:.0f} % of the domain oscillates")
        for time, count, share in zip(times, counts, shares, strict=True)
    ]
    words = "; ".join([f"{at_start} at the start", *states])
    return Finding(agrees, words, {"cores_at_start": at_start, "cores": counts, "moving": shares})


def more_spirals(trials: Trials, times: Sequence[float]) -> Finding:
    counts = [measures.cores(trials[0], time) for time in times]
    is_turning = measures.moving_share(trials[0], times[-1]) > _NEARLY_ALL
    words = f"at t = {_listed(times)} the cores number {_listed(counts)}"
    words += "" if is_turning else ", and part of the domain has stopped turning"
    return Finding(is_turning and counts[-1] > counts[0], words, {"cores": counts})


def attracts(trials: Trials, bounds: Sequence[float]) -> Finding:
    """Every node's orbit ends in the box, and none leaves it."""
    result = trials[0].result
    states = np.stack([np.asarray(result[name]) for name in result.species], axis=-1)
    inside = ((states >= 0) & (states <= np.multiply(bounds, 1 + 1e-6))).all(axis=-1)
    outside, arrived = int((~inside[0]).sum()), int(inside[-1].sum())
    escaped = int((inside[:-1] & ~inside[1:]).any(axis=0).sum())
    words = (
        f"of {inside.shape[1]} orbits, {outside} start outside; {arrived} are inside at t = {result.times[-1]:g}, "
        f"and {escaped or 'none'} left once in"
    )
    values = {"orbits": inside.shape[1], "outside": outside, "arrived": arrived, "escaped": escaped}
    return Finding(arrived == inside.shape[1] and not escaped, words, values)


def faster(trials: Trials) -> Finding:
    """The second run decays faster than the first."""
    first, second = (-measures.growth_rate(trial) for trial in trials)
    slowest = -trials[0].analysis.equilibria[0]["fastest"]["growth"]
    words = (
        f"the distance decays at the rate {first:.4f} in {trials[0].panel.label} and {second:.4f} in "
        f"{trials[1].panel.label}; the slowest linear mode has {slowest:.4f}"
    )
    return Finding(second > (1 + _NOTICEABLE) * first, words, {"rates": [first, second], "slowest": slowest})


def _falling(values: Sequence[float], name: str) -> Finding:
    never_rises = all(later <= earlier for earlier, later in itertools.pairwise(values))
    words = f"the {name} goes " + ", ".join(f"{value:.3g}" for value in values)
    if 0 < values[-1] < values[0]:
        words += f", a fall of {100 * (1 - values[-1] / values[0]):.2g} %; over {100 * _NOTICEABLE:g} % counts"
    return Finding(never_rises and values[-1] < (1 - _NOTICEABLE) * values[0], words, {name: values})


def _first_species(trial: Trial) -> dict[str, Any]:
    return trial.result.summary["species"][trial.result.species[0]]


def _pattern(trial: Trial) -> str:
    entry = _first_species(trial)
    pattern = entry["pattern"]
    details = [f"{pattern['count']} {pattern['kind'].removesuffix('-stripes')}"] if pattern["count"] else []
    details += [f"{key} {pattern[key]:.3g}" for key in ("wavelength", "period") if pattern[key]]
    details += [f"mean {entry['mean']:.3f}", f"deviation {entry['std']:.3f}"]
    return f"{pattern['kind']} ({', '.join(details)})"


def _breakdown(trial: Trial) -> str:
    result = trial.result
    words = f"the solution breaks down at t = {result.summary['time']:.3g}"
    for name in result.species:
        if share := np.average(result[name][0] < 0, weights=result.weights):
            return f"{name} starts negative on {100 * share:.0f} % of the domain, and {words}"
    lowest, name = min((entry["min"], name) for name, entry in result.summary["species"].items())
    return f"{words}, with {name} down to {lowest:.2g}"


def _for_each(trials: Trials, describe: Callable[[Trial], str]) -> str:
    if len(trials) == 1:
        return describe(trials[0])
    return "; ".join(f"{trial.panel.name}: {describe(trial)}" for trial in trials)


def _listed(values: Sequence[float]) -> str:
    return ", ".join(f"{value:g}" for value in values)


CHECKS = by_name(kind, motion, settles, calms, fewer_spots, follows_cycle, spirals, more_spirals, attracts, faster)
