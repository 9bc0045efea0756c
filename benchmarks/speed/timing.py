"""Time to a set accuracy, with each contestant at the loosest tolerance that reaches it."""

import math
import time
import warnings
from collections.abc import Callable
from typing import Any

ACCURACY = 1e-6


def seconds_to_accuracy(
    solve: Callable[[float], Any], error: Callable[[Any], float], patience: float = 90.0
) -> float:
    """The best of several runs, after one that compiles. Infinite if it never gets there."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        solve(1.0)
        give_up = time.perf_counter() + patience
        for half_digits in range(25):
            tol = 10 ** (-half_digits / 2)
            best, result = timed(solve, tol)
            if error(result) <= ACCURACY:
                repeats = min(int(1.5 / best), 20) if best < 1.0 else int(best < 10.0)
                return min([best, *(timed(solve, tol)[0] for _ in range(repeats))])
            if time.perf_counter() > give_up:
                break
    return math.inf


def timed(task: Callable[..., Any], *arguments: Any) -> tuple[float, Any]:
    began = time.perf_counter()
    result = task(*arguments)
    return time.perf_counter() - began, result


def report(name: str, ours: float, others: dict[str, float]) -> float:
    ratio = min(others.values()) / ours
    listed = ", ".join(f"{peer} {seconds:.3g}" for peer, seconds in others.items())
    print(f"{name}: {ratio:.2f}x  (qmodel {ours:.3g} s; {listed})", flush=True)
    return ratio
