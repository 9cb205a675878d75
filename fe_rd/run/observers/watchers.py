"""Observers that judge a run as it goes: negative densities, too long a fixed step, steadiness, failure."""

import numpy as np

from ...expressions.names import describe_point
from ...solver.stepping.fixed import FixedStepper
from ...solver.stepping.limits.growth import mean_medium, unstable_eigenvalues, wave_range
from ..prepare.run import Run

_NEGLIGIBLE = 1e-4  # of the species' size
_EXTINCT = 1e-40  # of its size at the start
_LARGE_STEP_ERROR = 0.01


def place_of_least(run: Run, values: np.ndarray) -> str:
    own = (values.min(), run.discretisation.points[values.argmin()].tolist()) if len(values) else (np.inf, [])
    return describe_point(min(run.comm.allgather(own))[1])


def largest(run: Run, values: np.ndarray) -> float:
    """Over all ranks, and at least 0."""
    return float(max(run.comm.allgather(values.max(initial=0))))


def growth_ahead(run: Run, start_sizes: np.ndarray) -> np.ndarray:
    """By species. One that enters empty land is at first a layer too thin for any mesh, and too faint to matter."""
    return np.where(start_sizes > 0, 1, max(1, 0.01 * (run.settings.end or 0) / run.stepper.time))


def negligible(run: Run, start_sizes: np.ndarray) -> np.ndarray:
    """By species, an undershoot or a wiggle that is not worth a warning."""
    return _NEGLIGIBLE * growth_ahead(run, start_sizes) * run.stepper.statistics.size + _EXTINCT * start_sizes


class NegativeDensities:
    """Warns once for each species. Nothing is ever clipped."""

    def __init__(self, run: Run) -> None:
        self.seen: dict[str, str] = {}
        self._start_sizes = run.stepper.statistics.size

    def after_step(self, run: Run) -> None:
        statistics = run.stepper.statistics
        if all(each.min >= 0 for each in statistics.by_species):
            return
        for index in np.flatnonzero(run.should_be_positive & (statistics.min < -negligible(run, self._start_sizes))):
            if (name := run.pde.names[index]) in self.seen:
                continue
            place = place_of_least(run, run.stepper.state[index])
            self.seen[name] = (
                f"{name} fell below zero at t = {run.stepper.time:.6g}, at {place}, to {statistics.min[index]:.2g}."
            )
            run.warnings.append(f"{self.seen[name]} It is not clipped. {_cause_of_negative(run, int(index))}")


def _cause_of_negative(run: Run, species: int) -> str:
    stepper, name = run.stepper, run.pde.names[species]
    node = np.argsort(stepper.state[species])[:1]
    # With the species taken away, whatever still lowers it is in the equations.
    without = np.maximum(stepper.state, np.where(run.are_densities, 0, -np.inf)[:, None])
    without[species] = 0
    rate = run.system.add_transport(without, stepper.time, run.system.algebra.zeros())
    run.system.add_reactions(without, stepper.time, rate)
    own = [(stepper.state[species, node[0]], rate[species, node[0]])] if len(node) else []
    if min(entry for entries in run.comm.allgather(own) for entry in entries)[1] < 0:
        return (
            f"The model truly goes negative: a harvest, linear cross-diffusion or a boundary flux takes {name} away "
            f"even where there is none. A term that is proportional to {name} would not."
        )
    advice = "a smaller h" + ", or degree 1" * (run.discretisation.degree > 1)
    steps = f" A smaller {'dt' if run.settings.dt else 'tolerance'} may also help."
    return f"The equations keep it positive there, so the mesh is too coarse for a steep front: try {advice}.{steps}"


class LongFixedSteps:
    """Warns once if fixed steps are too long to be accurate, which need not end in a blow-up."""

    def __init__(self) -> None:
        self._has_warned = False

    def after_step(self, run: Run) -> None:
        stepper = run.stepper
        # Not in the first steps, where a rough start is smoothed at once, whatever dt is.
        is_due = stepper.steps % 16 == 0 or (stepper.time == stepper.end and stepper.steps > stepper.order + 1)
        if self._has_warned or not is_due or not isinstance(stepper, FixedStepper):
            return
        if (error := stepper.step_error()) > _LARGE_STEP_ERROR:
            self._has_warned = True
            run.warnings.append(
                f"dt = {stepper.dt:g} is too long to be accurate: near t = {stepper.time:.6g} one step errs by about "
                f'{100 * error:.2g} %. Use a smaller dt, or the scheme "auto" with no dt.'
            )


class Steadiness:
    """Steady: each species changes, per unit of time, by less than the tolerance times its largest size so far."""

    def __init__(self, run: Run) -> None:
        self.is_steady = False
        self._sizes = run.stepper.statistics.size
        self._speeds = np.zeros_like(self._sizes)

    def snapshot(self) -> dict[str, np.ndarray]:
        return {"steadiness": np.array([self._sizes, self._speeds])}

    def restore(self, snapshot: dict[str, np.ndarray]) -> None:
        self._sizes, self._speeds = snapshot["steadiness"]

    def after_step(self, run: Run) -> None:
        tolerance, stepper = run.settings.steady_tolerance, run.stepper
        if tolerance is None or run.pde.depends_on_time:
            return
        self._sizes = np.maximum(self._sizes, stepper.statistics.size)
        earlier, self._speeds = self._speeds, stepper.speed()
        is_slow = np.all(self._speeds <= tolerance * self._sizes)
        # Speeds at the level of rounding rise and fall at random.
        is_slowing = np.all(self._speeds <= np.maximum(earlier, 1e-4 * tolerance * self._sizes))
        self.is_steady = bool(
            is_slow and is_slowing and stepper.covers(stepper.time) and not _is_beside_instability(run)
        )


def _is_beside_instability(run: Run) -> bool:
    stepper, algebra = run.stepper, run.system.algebra
    if not stepper.statistics.is_nearly_uniform:
        return False
    operator = run.system.linearise(stepper.state, stepper.time, 0.0, algebra.zeros())
    medium = mean_medium(run.system, operator, stepper.statistics, stepper.time)
    return len(unstable_eigenvalues(medium, *wave_range(algebra, run.bounds), samples=4000)) > 0


def _relative_growth_rates(run: Run) -> np.ndarray:
    """Of each species' size. Under exp(u), it runs away while the size is still modest."""
    stepper, history = run.stepper, run.stepper.history
    if not stepper.steps:
        return np.zeros_like(stepper.statistics.size)
    earlier = run.system.algebra.statistics(history[1]).size
    return (1 - earlier / (stepper.statistics.size + 1e-300)) / (stepper.time - history.times[1])


def failure_report(run: Run, cause: str, negatives: NegativeDensities, start_sizes: np.ndarray) -> str:
    """When the run failed, what it looked like, and what to try."""
    stepper, settings = run.stepper, run.settings
    sentences = [f"The run failed at t = {stepper.time:.6g}: {cause}.", *negatives.seen.values()]
    growth = stepper.statistics.size / np.where(start_sizes > 0, start_sizes, start_sizes.max() or 1)
    runaway = growth if growth.max() > 1e4 else 1e-2 * _relative_growth_rates(run) * stepper.time
    if has_blown_up := runaway.max() > 1e4:
        index = int(runaway.argmax())
        place = place_of_least(run, -np.abs(stepper.state[index]))
        sentences.append(
            f"{run.pde.names[index]} blew up, to a size of {stepper.statistics.size[index]:.3g} at {place}."
        )
    if "linear solver" in cause and not has_blown_up and (settings.petsc or ", LU" not in cause):
        sentences.append('Try linear = "lu"' + (", without the petsc options." if settings.petsc else "."))
    elif settings.dt:
        sentences.append(f'Try a dt below {settings.dt:g}, or the scheme "auto" with no dt.')
    elif has_blown_up and not negatives.seen:
        sentences.append(
            "The equations themselves seem to blow up: check their signs and parameters, or try an earlier end."
        )
    else:
        sentences.append(
            "Look for a species reaching zero under a division, root or logarithm. "
            "If the model should not do that, try a smaller h, or degree 1."
        )
    return " ".join(sentences)
