"""Where a run's time goes, for --profile. Time within a part that is inside another counts for the inner one."""

import functools
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")


class Profile:
    def __init__(self, rest: str) -> None:
        self.seconds: defaultdict[str, float] = defaultdict(float)
        self.calls: Counter[str] = Counter()
        self._part, self._since = rest, time.perf_counter()

    def switch_to(self, part: str) -> str:
        """Gives the part that was running."""
        before, now = self._part, time.perf_counter()
        self.seconds[before] += now - self._since
        self._part, self._since = part, now
        return before


_running: list[Profile] = []


@contextmanager
def profiling(rest: str) -> Iterator[Profile]:
    """`rest` names the time outside all parts."""
    _running.append(profile := Profile(rest))
    try:
        yield profile
    finally:
        _running.pop().switch_to(rest)


def timed(part: str) -> Callable[[Callable[P, T]], Callable[P, T]]:
    def decorate(function: Callable[P, T]) -> Callable[P, T]:
        @functools.wraps(function)
        def measured(*arguments: P.args, **keywords: P.kwargs) -> T:
            if not _running:
                return function(*arguments, **keywords)
            profile = _running[-1]
            profile.calls[part] += 1
            outer = profile.switch_to(part)
            try:
                return function(*arguments, **keywords)
            finally:
                profile.switch_to(outer)

        return measured

    return decorate
