"""Counts a solve's passes over the data, and stops it at a limit."""

import contextlib
import math
import time
from collections import Counter
from collections.abc import Iterator


class LimitReached(Exception):
    """Raised before work that would pass a limit. The driver catches it."""


class Meter:
    def __init__(
        self, max_passes: float = math.inf, deadline: float = math.inf, has_user_limit: bool = False
    ) -> None:
        self.max_passes, self.deadline = max_passes, deadline
        self.has_user_limit = has_user_limit
        self.passes = 0.0
        self.running = True
        self.events: Counter[str] = Counter()  # what a method wants told, such as its restarts

    def charge(self, passes: float) -> None:
        if self.running:
            if self.passes + passes > self.max_passes:
                raise LimitReached(f"the limit of {self.max_passes:,g} passes")
            self.check_clock()
            self.passes += passes

    def check_clock(self) -> None:
        if self.running and time.perf_counter() > self.deadline:
            raise LimitReached("the time limit")

    @contextlib.contextmanager
    def paused(self) -> Iterator[None]:
        """For work that is not the method's: analysis, certificates and records."""
        was_running, self.running = self.running, False
        try:
            yield
        finally:
            self.running = was_running
