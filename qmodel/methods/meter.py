"""Counts a solve's passes over the data, and stops it at a limit."""

import math
import time
from collections import Counter


class LimitReached(Exception):
    """Raised before work that would pass a limit. The driver catches it."""


class Meter:
    def __init__(self) -> None:
        self.reset()

    def reset(
        self, passes: float | None = None, seconds: float | None = None, default: float = math.inf
    ) -> None:
        """`default` limits the passes if the user has set no limit of either kind."""
        self.has_user_limit = passes is not None or seconds is not None
        self.max_passes = (
            (math.inf if self.has_user_limit else default) if passes is None else passes
        )
        self.deadline = math.inf if seconds is None else time.perf_counter() + seconds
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

    def paused(self) -> "_Pause":
        """For work that is not the method's: analysis, certificates and records."""
        return _Pause(self)


class _Pause:
    def __init__(self, meter: Meter) -> None:
        self._meter = meter

    def __enter__(self) -> None:
        self._was_running, self._meter.running = self._meter.running, False

    def __exit__(self, *error: object) -> None:
        self._meter.running = self._was_running
