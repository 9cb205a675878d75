"""Species, frames, probes and lines of a result, as users name them."""

import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import InputError, located, unknown

_DEFAULT_SNAPSHOTS = 5


def chosen_name(name: object, species: Sequence[str]) -> str:
    if (plain := unicodedata.normalize("NFKC", str(name))) not in species:
        raise unknown("species", name, species)
    return plain


def chosen_frame(times: np.ndarray, frame: object, time: object) -> int:
    """By its number, or the nearest to a time; by default the last."""
    if time is None:
        frame = -1 if frame is None else frame
        if not isinstance(frame, int | np.integer) or not -len(times) <= frame < len(times):
            raise InputError(f"there is no frame {frame!r}. They run from 0 to {len(times) - 1}.")
        return int(frame) % len(times)
    if frame is not None:
        raise InputError("give a frame or a time, not both.")
    from ..problem import checks  # late, since it brings SymPy

    with located("time"):
        wanted = checks.number(time)
    # With room for a time that was copied from a title.
    if not 0 <= wanted <= times[-1] * (1 + 1e-5):
        raise InputError(f"there is no frame at t = {wanted:g}. They run from t = 0 to {times[-1]:g}.")
    return int(np.abs(times - wanted).argmin())


def chosen_frames(times: np.ndarray, count: object, wanted: Sequence[float] | None) -> list[int]:
    """Those nearest the wanted times, or `count` of them from the first to the last."""
    if wanted is None:
        from ..problem import checks

        with located("count"):
            count = _DEFAULT_SNAPSHOTS if count is None else checks.whole(count)
        return np.linspace(len(times) - 1, 0, min(count, len(times))).round().astype(int)[::-1].tolist()
    if count is not None:
        raise InputError("give a count or times, not both.")
    if not (frames := [chosen_frame(times, None, time) for time in np.ravel(wanted).tolist()]):
        raise InputError("times is empty. Give some, as in times=[0, 10, 100].")
    return frames


def chosen_point(given: Any, points: np.ndarray) -> np.ndarray:
    dimension = points.shape[1]
    try:
        point = np.array(given, dtype=float).reshape(dimension)
    except (TypeError, ValueError):
        point = np.array([np.nan])
    if not np.isfinite(point).all():
        raise InputError(f"{given!r} is not a point of this domain. Write it as {[2.5, 1, 0][:dimension]}.")
    return point


def chosen_line(given: Any, points: np.ndarray) -> np.ndarray:
    """Its two ends. By default it runs along x, through the middle."""
    low, high = points.min(axis=0), points.max(axis=0)
    if given is None:
        ends = np.array([low + high, low + high]) / 2
        ends[:, 0] = low[0], high[0]
        return ends
    if isinstance(given, Sequence | np.ndarray) and len(given) == 2:
        ends = np.array([chosen_point(end, points) for end in given])
        if np.any(ends[0] != ends[1]):
            return ends
    raise InputError(f"a line is two different points, such as {point_text(low)} and {point_text(high)}.")


def point_text(point: Sequence[float] | np.ndarray) -> str:
    return "(" + ", ".join(f"{round(value, 12) + 0.0:.6g}" for value in point) + ")"
