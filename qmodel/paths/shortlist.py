"""Stretches of a path on a short list of columns, proved for the whole problem afterwards.

A coefficient that is left out stays at 0. It adds nothing to the duality gap if its correlation
with the proof's dual point is within its ℓ1 weight, so the short problem's gap is then the whole
problem's. One matrix product checks a whole stretch.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from qmodel.backends.linear_model import LinearModelOracle
from qmodel.kernels import Indices, Vector
from qmodel.paths.family import Forms, Segment
from qmodel.paths.follower import Follower
from qmodel.solving import Answer

SHORTEST_LIST = 96
LARGEST_SHARE = 0.25  # of the columns and of the entries, above which a copy does not pay
LONGEST_STRETCH = 16
NEARLY_ONE = 1.0 - 1e-9  # a correlation this near its limit may be over it, for rounding


def answers_along(forms: Forms, follower: Follower) -> Iterator[Answer]:
    """The follower's oracle and point are those of the whole problem throughout."""
    yield follower.solve(forms.form(0))
    if isinstance(forms, Segment) and _can_shortlist(forms, follower):
        yield from _Stretches(forms, follower).answers()
    else:
        yield from (_solve(follower, forms, k) for k in range(1, forms.ratios.size))


def _solve(follower: Follower, forms: Forms, k: int) -> Answer:
    return follower.solve(forms.form(k), forms.ratios[k])


def _can_shortlist(segment: Segment, follower: Follower) -> bool:
    form, oracle = segment.low, follower.oracle
    is_plain = type(oracle) is LinearModelOracle and len(form.blocks) == 1
    is_wide = is_plain and LARGEST_SHARE * oracle.design.width >= SHORTEST_LIST
    return is_wide and follower.is_left_to_choose


class _Stretches:
    def __init__(self, segment: Segment, whole: Follower) -> None:
        self._segment, self._whole, self._short = segment, whole, whole.branch()
        r, width = segment.low.regulariser, whole.oracle.design.width
        self._always = (r.linear != 0.0) | (r.lower > 0.0) | (r.upper < 0.0)
        self._always[width:] = True
        # A bound at 0 holds a coefficient there, however hard it is pulled that way.
        self._ends = np.where(r.upper > 0.0, -np.inf, 0.0), np.where(r.lower < 0.0, np.inf, 0.0)

    def answers(self) -> Iterator[Answer]:
        whole, k, length, room = self._whole, 1, LONGEST_STRETCH // 2, 1
        pulls = self._pulls_of_whole()
        while k < self._segment.ratios.size:
            chosen = None if pulls is None else self._shortlist(pulls, k, room)
            solved = [] if chosen is None else self._solve(chosen, k, length)
            if chosen is None or not solved:
                yield _solve(whole, self._segment, k)
                k, room, pulls = k + 1, 1, self._pulls_of_whole()
                continue
            every = self._pulls(whole.oracle.correlate_each([answer.slopes for answer in solved]))
            proved = self._count_proved(every, slice(k, k + len(solved)), chosen)
            yield from (self._widened(answer, chosen) for answer in solved[:proved])
            # The next list comes from the point that failed, and is longer if it was the first.
            k, pulls = k + proved, every[min(proved, len(solved) - 1)]
            room = 1 if proved else 2 * room
            length = min(2 * length, LONGEST_STRETCH) if proved == len(solved) else max(proved, 2)

    def _count_proved(self, pulls: Vector, points: slice, chosen: Indices) -> int:
        """The points before the first at which a column that is left out pulls too hard."""
        is_suspect = ~(pulls.max(axis=0) <= NEARLY_ONE * self._segment.least_l1(points))
        is_suspect[chosen] = False
        suspects = is_suspect.nonzero()[0]
        holds = pulls[:, suspects] <= NEARLY_ONE * self._segment.l1(points, suspects)
        return int(np.append(holds.all(axis=1), False).argmin())

    def _pulls(self, correlations: Vector) -> Vector:
        """In place."""
        if self._segment.low.regulariser.has_bounds:
            np.clip(correlations, *self._ends, out=correlations)
        return np.abs(correlations, out=correlations)

    def _pulls_of_whole(self) -> Vector | None:
        whole = self._whole
        if whole.x is None:
            return None
        with whole.oracle.meter.paused():
            return self._pulls(whole.oracle.evaluate(whole.x).gradient.copy())

    def _shortlist(self, pulls: Vector, k: int, room: int) -> Indices | None:
        """Those in use, and those nearest to being used."""
        oracle, l1 = self._whole.oracle, self._segment.l1(k)
        kept = self._always | (self._whole.x != 0.0) | (l1 == 0.0)
        size = room * max(SHORTEST_LIST, 3 * int(np.count_nonzero(kept)))
        if size > LARGEST_SHARE * oracle.design.width:
            return None
        nearness = np.where(kept, np.inf, np.nan_to_num(pulls / l1))
        chosen = np.sort(np.argpartition(nearness, -size)[-size:])
        return chosen if oracle.share_of_entries(chosen) <= LARGEST_SHARE else None

    def _solve(self, chosen: Indices, first: int, length: int) -> list[Answer]:
        """As far as the short problems are proved optimal."""
        segment = self._segment.among(chosen, self._whole.oracle.design.picked(chosen))
        self._short.resume_from(self._whole, chosen)
        solved = []
        for k in range(first, min(first + length, segment.ratios.size)):
            answer = _solve(self._short, segment, k)
            if answer.status != "optimal" or answer.slopes is None:
                break
            solved.append(answer)
        return solved

    def _widened(self, answer: Answer, chosen: Indices) -> Answer:
        x = np.zeros(self._whole.oracle.p)
        x[chosen] = answer.x
        self._whole.move_to(x)
        passes = 1.0 + answer.stats.passes * self._whole.oracle.share_of_entries(chosen)
        return Answer(answer.status, answer.value, x, replace(answer.stats, passes=passes))
