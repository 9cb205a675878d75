"""Measuring where a run's time goes, for --profile. Time in nested parts counts for the innermost one."""

import functools
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")


class Profile:
    """The seconds spent in each named part, and the number of its calls."""

    def __init__(self, rest: str) -> None:
        self.seconds: defaultdict[str, float] = defaultdict(float)
        self.calls: Counter[str] = Counter()
        self.is_held = False  # by a part that counts whole
        self.listener: Callable[[str | None], None] | None = None
        self._part = self._rest = rest
        self._since = time.perf_counter()

    def switch_to(self, part: str) -> str:
        """Count the time from now on for `part`, and return the part that was running."""
        before = self._part
        now = time.perf_counter()
        self.seconds[before] += now - self._since
        self._part = part
        self._since = now
        if self.listener:
            self.listener(None if part == self._rest else part)
        return before


_running: list[Profile] = []


@contextmanager
def profiling(rest: str) -> Iterator[Profile]:
    """Profile the `timed` functions within a block. `rest` names the time outside all of them."""
    _running.append(Profile(rest))
    try:
        yield _running[-1]
    finally:
        _running.pop().switch_to(rest)


def announce_parts(listener: Callable[[str | None], None]) -> None:
    """From now on, tell a listener each part that is entered or returned to. None stands for the rest."""
    if not _running:
        _running.append(Profile(""))
    _running[-1].listener = listener


def timed(part: str, is_whole: bool = False) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """Make a decorator that counts a function's time for `part` while a profile is running.

    If it `is_whole`, so does that of the timed functions which it calls.
    """

    def decorate(function: Callable[P, T]) -> Callable[P, T]:
        @functools.wraps(function)
        def measured(*arguments: P.args, **keywords: P.kwargs) -> T:
            if not _running or _running[-1].is_held:
                return function(*arguments, **keywords)
            profile = _running[-1]
            profile.calls[part] += 1
            outer = profile.switch_to(part)
            profile.is_held = is_whole
            try:
                return function(*arguments, **keywords)
            finally:
                profile.is_held = False
                profile.switch_to(outer)

        return measured

    return decorate
