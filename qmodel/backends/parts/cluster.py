"""Parts that stay on Dask's workers. Dask moves the messages, and makes a lost part again."""

import pickle
from collections.abc import Sequence
from concurrent.futures import CancelledError
from functools import reduce
from typing import Any

from distributed import KilledWorker, wait

from qmodel.backends.parts import tasks
from qmodel.backends.parts.part import Part, Place
from qmodel.errors import SolverError
from qmodel.methods.profile import Spread
from qmodel.parted import Parted, same

ROUND_COST, TASK_COST, BYTE_COST = 1e7, 1e6, 2.0  # in the units of `costs`
WAIT_FOR_A_WORKER = 120.0  # seconds


class Cluster:
    """A round is one task for each thread, and one answer from each worker."""

    def __init__(self, client: Any, sources: Sequence[Parted], places: Sequence[Place]) -> None:
        self.client = client
        self._counts = [place.shapes[0][0] for place in places]
        blocks = [source.futures(client) for source in sources]
        self._parts = [
            client.submit(Part, place, *(own[place.number] for own in blocks), pure=False)
            for place in places
        ]
        self._threads: dict[str, int] = {}
        self._groups: dict[str, list[list[int]]] = {}  # by worker, the parts of each thread

    def first_rows(self) -> list[Any]:
        self._settle()
        return self._gather([self.client.submit(Part.first_rows, self._parts[0], pure=False)])[0]

    def prepare(self, model: bytes) -> Any:
        """The model is sent once, and not with every round."""
        return self.client.submit(same, model, pure=False)

    def run(self, model: Any, task: tasks.Task, arguments: Any) -> tuple[Any, int]:
        """The sum of the parts' answers, and the bytes that were sent and received."""
        self._settle()
        request, futures = pickle.dumps((task, arguments)), []
        for worker, groups in self._groups.items():
            own = [
                self._on(worker, _answer, model, request, *(self._parts[k] for k in group))
                for group in groups
            ]
            futures.append(own[0] if len(own) == 1 else self._on(worker, _joined, *own))
        answers = self._gather(futures)
        sent = len(request) * sum(map(len, self._groups.values()))
        return reduce(tasks.add, map(pickle.loads, answers)), sent + sum(map(len, answers))

    def spread(self) -> Spread:
        workers, threads = len(self._groups), sum(map(len, self._groups.values()))
        text = f"{len(self._parts):,} parts on {workers:,} worker{'s' * (workers > 1)}"
        return Spread(text, ROUND_COST + TASK_COST * threads, BYTE_COST * workers, threads / 2.0)

    def _on(self, worker: str, function: Any, *arguments: Any) -> Any:
        """On that worker if it is still there."""
        where = {"workers": [worker], "allow_other_workers": True}
        return self.client.submit(function, *arguments, pure=False, **where)

    def _gather(self, futures: list[Any]) -> list[Any]:
        try:
            self._wait(futures)
            return self.client.gather(futures)
        except KilledWorker as error:
            raise SolverError(
                "Workers kept dying on the same part of the data, as they do when memory runs "
                f"out. Use smaller parts or more workers. Dask says: {error}"
            ) from None
        except CancelledError as error:
            raise SolverError(
                "Dask lost a part of the data and cannot make it again. That happens if the "
                f"scheduler stops, or to data that were scattered. Dask says: {error}"
            ) from None

    def _wait(self, futures: list[Any]) -> None:
        """For as long as the work takes, but not for ever on a cluster without workers."""
        while True:
            try:
                wait(futures, timeout=10.0)
                return
            except TimeoutError:
                self._workers()

    def _workers(self) -> dict[str, int]:
        try:
            while not (threads := self.client.nthreads()):
                self.client.wait_for_workers(1, timeout=WAIT_FOR_A_WORKER)
        except TimeoutError:
            raise SolverError(
                f"The Dask cluster has had no worker for {WAIT_FOR_A_WORKER:g} seconds. Start one."
            ) from None
        except (OSError, RuntimeError) as error:
            raise SolverError(f"The Dask scheduler no longer answers: {error}") from None
        return threads

    def _settle(self) -> None:
        """Share the rows out when workers have come or gone, moving as few as balance allows."""
        if self._workers() == self._threads:
            return
        self._wait(self._parts)
        threads, holders = self._workers(), self.client.who_has(self._parts)
        homes = _balanced(self._counts, [holders.get(p.key, ()) for p in self._parts], threads)
        for k, home in enumerate(homes):
            if home not in holders.get(self._parts[k].key, ()):
                self._parts[k] = self._on(home, same, self._parts[k])  # frees the first copy
        self._threads, self._groups = threads, {}
        for worker in sorted(set(homes)):
            own = [k for k, home in enumerate(homes) if home == worker]
            lanes = dict.fromkeys(range(threads[worker]), 1)
            lane_of = _balanced([self._counts[k] for k in own], [()] * len(own), lanes)
            self._groups[worker] = [
                [k for k, its in zip(own, lane_of, strict=True) if its == lane]
                for lane in sorted(set(lane_of))
            ]


def _balanced(counts: Sequence[int], holders: Sequence[Any], speeds: dict[Any, int]) -> list[Any]:
    """A home for each part: where it is if there is room, and else where it would end soonest."""
    loads, fair = dict.fromkeys(speeds, 0), sum(counts) / sum(speeds.values())
    homes: list[Any] = [None] * len(counts)
    largest_first = sorted(range(len(counts)), key=lambda k: -counts[k])
    for k in largest_first:
        for holder in holders[k]:
            if holder in loads and loads[holder] + counts[k] <= 1.02 * fair * speeds[holder]:
                homes[k] = holder
                loads[holder] += counts[k]
                break
    for k in largest_first:
        if homes[k] is None:
            ends = {w: ((loads[w] + counts[k]) / speeds[w], w not in holders[k]) for w in loads}
            homes[k] = min(ends, key=ends.__getitem__)
            loads[homes[k]] += counts[k]
    return homes


def _answer(model: bytes, request: bytes, *parts: Part) -> bytes:
    return pickle.dumps(tasks.run_on(parts, model, *pickle.loads(request)))


def _joined(*answers: bytes) -> bytes:
    return pickle.dumps(reduce(tasks.add, map(pickle.loads, answers)))
