"""Run a kernel over ranges of rows on every core.

numba's own thread pools abort when a process forks or when two threads solve at once, so
kernels release the GIL and run on ordinary Python threads.
"""

import bisect
import contextlib
import functools
import itertools
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

T = TypeVar("T")

WORK_FOR_A_THREAD = 250_000  # multiply-adds; less than this does not repay the hand-over


@functools.cache
def core_count() -> int:
    for name in ("QMODEL_NUM_THREADS", "NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        if os.environ.get(name, "").isdecimal():
            return max(1, int(os.environ[name]))
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def split(count: int, work: float) -> list[tuple[int, int]]:
    """Even ranges that cover `count` items, as many as the work deserves."""
    parts = max(1, min(core_count(), count, int(work / WORK_FOR_A_THREAD)))
    return _even(count, parts)


def pieces(count: int, work: float) -> list[tuple[int, int]]:
    """Several ranges for each thread, so that one whose core is busy holds up little.

    One often is: BLAS's idle threads spin for a tenth of a second after the caller's last product.
    """
    parts = len(split(count, work))
    if parts > 1:
        parts *= max(1, min(8, count // (256 * parts), int(work / (2 * WORK_FOR_A_THREAD * parts))))
    return _even(count, parts)


def _even(count: int, parts: int) -> list[tuple[int, int]]:
    return [(count * k // parts, count * (k + 1) // parts) for k in range(parts)]


def balanced(starts: Any, row_work: int, parts: int) -> list[tuple[int, int]]:
    """Ranges of sparse rows with the same work in each."""
    count = len(starts) - 1

    def work_before(row: int) -> int:
        return int(starts[row]) + row_work * row

    shares = (work_before(count) * k / parts for k in range(parts))
    cuts = [*(bisect.bisect_left(range(count), share, key=work_before) for share in shares), count]
    return list(itertools.pairwise(cuts))


def run_each(task: Callable[[int, int], T], ranges: Sequence[tuple[int, int]]) -> list[T]:
    """Each thread takes the next range when it is free. The results keep the ranges' order."""
    if len(ranges) == 1:
        return [task(*ranges[0])]
    results: list[Any] = [None] * len(ranges)
    waiting = list(enumerate(ranges))
    turns = iter(waiting)  # a list's iterator gives each item to one thread

    def work() -> None:
        for k, bounds in turns:
            results[k] = task(*bounds)

    others = [_pool().submit(work) for _ in range(min(core_count(), len(ranges)) - 1)]
    try:
        work()
    finally:
        waiting.clear()  # after an error or an interrupt, no more is begun
    for future in others:
        if not future.cancel():
            future.result()
    return results


def total(parts: Sequence[Any]) -> Any:
    """The sum of the threads' arrays, in the first of them."""
    first = parts[0]
    for part in parts[1:]:
        first += part
    return first


@functools.cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(max(1, core_count() - 1), thread_name_prefix="qmodel")


class _BlasLimit:
    """Holds BLAS to one thread while any solve runs: its idle threads spin on our cores."""

    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        self._lock = threading.Lock()
        self._solves = 0
        self._limiter: Any = None

    @contextlib.contextmanager
    def held(self) -> Iterator[None]:
        with self._lock:
            if self._solves == 0:
                self._limiter = _blas_libraries().limit(limits=1)
            self._solves += 1
        try:
            yield
        finally:
            with self._lock:
                self._solves -= 1
                if self._solves == 0:
                    self._limiter.restore_original_limits()


@functools.cache
def _blas_libraries() -> Any:
    import scipy.linalg  # noqa: F401  (it brings a BLAS of its own, which must be seen)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


one_blas_thread = _BlasLimit()

if hasattr(os, "register_at_fork"):  # a child inherits the pool, but not its threads
    os.register_at_fork(after_in_child=_pool.cache_clear)
    os.register_at_fork(after_in_child=one_blas_thread.forget)
