"""Time to a set accuracy, with each contestant at the loosest tolerance that reaches it."""

import math
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any

ACCURACY = 1e-6
PATIENCE = 90.0  # seconds for one contestant to find its tolerance


def accurate_runs(solve: Callable[[float], Any], error: Callable[[Any], float]) -> Iterator[float]:
    """The seconds of several runs after one that compiles, or of none if it never gets there."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        solve(1.0)
        give_up = time.perf_counter() + PATIENCE
        for half_digits in range(25):
            tol = 10 ** (-half_digits / 2)
            first, result = timed(solve, tol)
            if error(result) <= ACCURACY:
                yield first
                repeats = min(int(1.5 / first), 20) if first < 1.0 else int(first < 10.0)
                yield from (timed(solve, tol)[0] for _ in range(repeats))
                return
            if time.perf_counter() > give_up:
                return


def seconds_to_accuracy(solve: Callable[[float], Any], error: Callable[[Any], float]) -> float:
    return min(accurate_runs(solve, error), default=math.inf)


def timed(task: Callable[..., Any], *arguments: Any) -> tuple[float, Any]:
    began = time.perf_counter()
    result = task(*arguments)
    return time.perf_counter() - began, result


def report(name: str, ours: float, others: dict[str, float]) -> float:
    ratio = min(others.values()) / ours
    listed = ", ".join(f"{peer} {seconds:.3g}" for peer, seconds in others.items())
    print(f"{name}: {ratio:.2f}x  (qmodel {ours:.3g} s; {listed})", flush=True)
    return ratio
