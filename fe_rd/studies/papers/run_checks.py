"""Checks of claims against simulations. The papers describe their first species, so the checks do too."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from . import measures
from .analysis_checks import stable_cycles
from .finding import Finding, by_name
from .trial import Trial, Trials

# A smaller relative difference between two runs is not taken for an effect.
_NOTICEABLE = 0.02
# The share of the domain that counts as all of it.
_NEARLY_ALL = 0.9
# A field is at rest if it moves by less than this share of its deviation, as for a pattern's `changing`.
_AT_REST = 0.1


def breakdown(trials: Trials) -> Finding:
    """Describe the failed runs. This takes the place of any check that needs one of them."""
    return Finding(False, _for_each([trial for trial in trials if trial.has_failed], _breakdown_text), {"failed": True})


def kind(trials: Trials, kinds: Sequence[str]) -> Finding:
    """Check that every panel's pattern is one of these `kinds`."""
    patterns = [_first_species(trial)["pattern"] for trial in trials]
    agrees = all(pattern["kind"] in kinds for pattern in patterns)
    return Finding(agrees, _for_each(trials, _pattern_text), {"patterns": patterns})


def motion(trials: Trials, changing: bool, since: float) -> Finding:
    """Check whether the pattern has kept `changing` since a time.

    This compares whole fields. The summary's `changing` rests on a sample of nodes, which is too rough near the limit.
    """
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
    """Check that a line stays at its equilibrium from a time on, but for a `margin` at either end."""
    result = trials[0].result
    name = result.species[0]
    equilibrium = trials[0].analysis.equilibria[0]
    level = equilibrium["values"][name]
    frames = measures.frames_between(result, since, result.times[-1])
    values = result[name][frames][:, measures.inner_nodes(result, margin)]
    low, high = float(values.min()), float(values.max())
    words = (
        f"after t = {since:g}, {name} ranges from {low:.3g} to {high:.3g}; "
        f"the equilibrium, {level:.3g}, is {'an' if equilibrium['type'][0] == 'u' else 'a'} {equilibrium['type']}"
    )
    return Finding(bool(np.allclose([low, high], level, rtol=_NOTICEABLE)), words, {"range": [low, high]})


def calms(trials: Trials, margin: float) -> Finding:
    """Check that the deviation along a line, but for a `margin` at either end, falls from panel to panel."""
    deviations = []
    for result in (trial.result for trial in trials):
        inner = measures.inner_nodes(result, margin)
        variance = np.cov(result[result.species[0]][-1][inner], aweights=result.weights[inner], ddof=0)
        deviations.append(float(np.sqrt(variance)))
    return _falling(deviations, "deviation")


def fewer_spots(trials: Trials) -> Finding:
    """Check that the number of spots falls from panel to panel."""
    patterns = [_first_species(trial)["pattern"] for trial in trials]
    return _falling([each["count"] if each["kind"].startswith("spots") else 0 for each in patterns], "count")


def follows_cycle(trials: Trials, since: float, until: float) -> Finding:
    """Check that nearly all of a line oscillates with the period and the range of the kinetics' limit cycle."""
    result = trials[0].result
    name = result.species[0]
    cycle = stable_cycles(trials[0])[0]
    frames = measures.frames_between(result, since, until)
    values = np.asarray(result[name])[frames]
    has_period = np.isclose(measures.local_periods(result.times[frames], values), cycle["period"], rtol=0.05)
    has_range = np.isclose(np.ptp(values, axis=0), np.ptp(cycle["range"][name]), rtol=0.05)
    share = float(np.average(has_period & has_range, weights=result.weights))
    words = (
        f"{100 * share:.0f} % of the line has the cycle's period, {cycle['period']:.4g}, and its range to within 5 %"
    )
    return Finding(share > _NEARLY_ALL, words, {"share": share, "period": cycle["period"]})


def spirals(trials: Trials, times: Sequence[float]) -> Finding:
    """Check that at each time the start's spiral cores are still there, in a medium that turns about them."""
    at_start = measures.cores(trials[0], 0)
    counts = [measures.cores(trials[0], time) for time in times]
    shares = [measures.moving_share(trials[0], time) for time in times]
    agrees = at_start > 0 and min(counts) >= at_start and min(shares) > _NEARLY_ALL
    words = f"{at_start} at the start"
    for time, count, share in zip(times, counts, shares, strict=True):
        state = f"{count} turning" if share > _NEARLY_ALL else f"{100 * share:.0f} % of the domain oscillates"
        words += f"; at t = {time:g}, {state}"
    return Finding(agrees, words, {"cores_at_start": at_start, "cores": counts, "moving": shares})


def more_spirals(trials: Trials, times: Sequence[float]) -> Finding:
    """Check that there are more spiral cores at the last time than at the first, in a medium that still turns."""
    counts = [measures.cores(trials[0], time) for time in times]
    is_turning = measures.moving_share(trials[0], times[-1]) > _NEARLY_ALL
    words = f"at t = {_listed(times)} the cores number {_listed(counts)}"
    if not is_turning:
        words += ", and part of the domain has stopped turning"
    return Finding(is_turning and counts[-1] > counts[0], words, {"cores": counts})


def attracts(trials: Trials, bounds: Sequence[float]) -> Finding:
    """Check that every node's orbit ends in the box from the origin to `bounds`, and that none leaves it."""
    result = trials[0].result
    states = np.stack([np.asarray(result[name]) for name in result.species], axis=-1)
    inside = ((states >= 0) & (states <= np.multiply(bounds, 1 + 1e-6))).all(axis=-1)
    outside = int((~inside[0]).sum())
    arrived = int(inside[-1].sum())
    escaped = int((inside[:-1] & ~inside[1:]).any(axis=0).sum())
    words = (
        f"of {inside.shape[1]} orbits, {outside} start outside; {arrived} are inside at t = {result.times[-1]:g}, "
        f"and {escaped or 'none'} left once in"
    )
    values = {"orbits": inside.shape[1], "outside": outside, "arrived": arrived, "escaped": escaped}
    return Finding(arrived == inside.shape[1] and not escaped, words, values)


def faster(trials: Trials) -> Finding:
    """Check that the second run decays to equilibrium faster than the first."""
    first, second = (-measures.growth_rate(trial) for trial in trials)
    slowest = -trials[0].analysis.equilibria[0]["fastest"]["growth"]
    words = (
        f"the distance decays at the rate {first:.4f} in {trials[0].panel.label} and {second:.4f} in "
        f"{trials[1].panel.label}; the slowest linear mode has {slowest:.4f}"
    )
    return Finding(second > (1 + _NOTICEABLE) * first, words, {"rates": [first, second], "slowest": slowest})


def _falling(values: Sequence[float], name: str) -> Finding:
    """Check that a measure never rises from one panel to the next, and falls noticeably in all."""
    never_rises = all(later <= earlier for earlier, later in itertools.pairwise(values))
    words = f"the {name} goes " + ", ".join(f"{value:.3g}" for value in values)
    if 0 < values[-1] < values[0]:
        words += f", a fall of {100 * (1 - values[-1] / values[0]):.2g} %; over {100 * _NOTICEABLE:g} % counts"
    return Finding(never_rises and values[-1] < (1 - _NOTICEABLE) * values[0], words, {name: values})


def _first_species(trial: Trial) -> dict[str, Any]:
    """Return the first species' entry in the run's summary."""
    return trial.result.summary["species"][trial.result.species[0]]


def _pattern_text(trial: Trial) -> str:
    """Describe the first species' pattern, with its measures."""
    entry = _first_species(trial)
    pattern = entry["pattern"]
    details = [f"{pattern['count']} {pattern['kind'].removesuffix('-stripes')}"] if pattern["count"] else []
    details += [f"{key} {pattern[key]:.3g}" for key in ("wavelength", "period") if pattern[key]]
    details += [f"mean {entry['mean']:.3f}", f"deviation {entry['std']:.3f}"]
    return f"{pattern['kind']} ({', '.join(details)})"


def _breakdown_text(trial: Trial) -> str:
    """Say when a run broke down, and name a negative start as the cause if there was one."""
    result = trial.result
    words = f"the solution breaks down at t = {result.summary['time']:.3g}"
    for name in result.species:
        if share := np.average(result[name][0] < 0, weights=result.weights):
            return f"{name} starts negative on {100 * share:.0f} % of the domain, and {words}"
    lowest, name = min((entry["min"], name) for name, entry in result.summary["species"].items())
    return f"{words}, with {name} down to {lowest:.2g}"


def _for_each(trials: Trials, describe: Callable[[Trial], str]) -> str:
    """Describe each trial, after its panel's name if there are several."""
    if len(trials) == 1:
        return describe(trials[0])
    return "; ".join(f"{trial.panel.name}: {describe(trial)}" for trial in trials)


def _listed(values: Sequence[float]) -> str:
    return ", ".join(f"{value:g}" for value in values)


CHECKS = by_name(kind, motion, settles, calms, fewer_spots, follows_cycle, spirals, more_spirals, attracts, faster)
