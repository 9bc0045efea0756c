"""The oracle that adds up what the parts' own oracles say."""

import itertools
import math
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np

from qmodel.backends import gram
from qmodel.backends.base import OracleBase
from qmodel.backends.parts import dual_sweeps, tasks
from qmodel.backends.parts.rows import Rows
from qmodel.compiler.form import LossBlock
from qmodel.functions.regulariser import Regulariser
from qmodel.kernels import Indices, Vector
from qmodel.methods.isqa.dual_blocks import Proposal
from qmodel.methods.oracle import DualPoint, Point
from qmodel.methods.profile import Profile

NO_SINGLE_ROWS = "it steps on one row or column at a time, and the rows are in parts"
CHORD_ROOM = 4.0  # how much more the next slopes may be shrunk than the last


@dataclass(frozen=True, eq=False)
class PartedMatrix:
    """Stands for the matrix in a form. That block's row arrays hold only their ranges."""

    executor: Any
    model: Any  # as the executor prepared it
    shape: tuple[int, int]
    entries: int
    sparse: bool
    column_smoothness: Vector
    total_curvature: float

    def oracle(self, block: LossBlock, regulariser: Regulariser) -> "PartedOracle":
        return PartedOracle(block, regulariser)


class PartedOracle(OracleBase):
    """Where the protocol has a vector with an entry for each row, this has a `Rows`."""

    def __init__(self, block: LossBlock, regulariser: Regulariser) -> None:
        self._matrix = matrix = block.matrix
        super().__init__(block.loss, regulariser, matrix.shape[0])
        self._next_scale: float | None = None  # see `conjugate`
        self.slope_count = -1  # an earlier solve's slopes describe that solve's model
        self.curvature_bounds = Rows(self, tasks.curvature_bounds)
        self.curvature_bounds.known["sum"] = matrix.total_curvature
        oracle: Any = self
        norms: Any = Rows(self, tasks.row_norms, np.ones(self.p))
        sizes = matrix.entries, matrix.sparse, matrix.shape[1]
        self.profile = Profile(oracle, norms, matrix.column_smoothness, *sizes, NO_SINGLE_ROWS)
        self.profile.spread = self._spread = matrix.executor.spread()

    def round(self, task: tasks.Task, *arguments: Any) -> Any:
        answer, size = self._matrix.executor.run(self._matrix.model, task, arguments)
        self.meter.events.update(rounds=1, bytes=size)
        return answer

    def _evaluate(self, x: Vector, gradient: bool) -> Point:
        """Always with the gradient, which costs less now than in a round of its own."""
        margins: Any = Rows(self, tasks.margins_at, x)
        slopes: Any = Rows(self, tasks.slopes_at, x)
        loss, size, correlation, slopes.known["squared norm"], far = self.round(
            tasks.evaluate, x, margins, slopes, self._next_scale
        )
        if far and math.isfinite(far[0]):
            at_one = float(correlation @ x) - loss  # Fenchel's equality
            slopes.known["chord"] = self._next_scale, far[0], at_one, far[1] + size + abs(at_one)
        return Point(x, loss, size, margins, slopes, correlation).under(self.regulariser)

    def statistics(self, rows: Rows) -> dict[str, float]:
        total, span, squared_norm = self.round(tasks.statistics, rows)
        return {"sum": total, "max": span.high, "squared norm": squared_norm}

    def share_of_entries(self, chosen: Indices) -> float:
        return 1.0  # a round reads whole rows, however few columns it is about

    def margins(self, x: Vector) -> Rows:
        return Rows(self, tasks.margins_at, x.copy())

    def correlate(self, slopes: Any) -> Vector:
        correlation, slopes.known["squared norm"] = self.round(tasks.correlate, slopes)
        return correlation

    def curvatures(self, point: Point) -> Rows:
        if self.loss.quadratic:
            return self.curvature_bounds
        return Rows(self, tasks.curvatures_at, point.margins)

    def squares(self, row_weights: Rows, column_weights: Vector) -> tuple[Rows, Vector]:
        self.meter.charge(1)
        by_row = Rows(self, tasks.row_norms, column_weights.copy())
        return by_row, self.round(tasks.column_squares, row_weights)[0]

    def hessian_times(self, curvatures: Rows, v: Vector) -> Vector:
        self.meter.charge(1)
        return self.round(tasks.hessian_times, curvatures, v)[0]

    def hessian_cost(self, size: int, share: float | None = None) -> float:
        matrix, spread = self._matrix, self._spread
        design: Any = SimpleNamespace(
            is_small=False, n=self.n, entries=matrix.entries, sparse=matrix.sparse
        )
        work = gram.cost(design, size, size / self.p)
        return spread.cost_of_round(work, numbers=size * size / 2)

    def hessian(self, curvatures: Rows, chosen: Indices, rough: bool = False) -> Vector:
        # The limit on passes must stop the work before it is done, so the charge is a forecast.
        filled = chosen.size / self.p * self._matrix.entries / self.n
        self.meter.charge(self.n * filled * (filled + 1.0) / max(4 * self._matrix.entries, 1))
        matrix, lower = np.empty((chosen.size, chosen.size)), np.tri(chosen.size, dtype=bool)
        matrix[lower] = matrix.T[lower] = self.round(tasks.hessian, curvatures, chosen)[0]
        return matrix

    def move_dual(self, dual: DualPoint, curvatures: Rows, direction: Vector) -> DualPoint:
        slopes: Any = Rows(self, tasks.moved_slopes, dual.slopes, curvatures, direction.copy())
        return DualPoint(slopes, self.correlate(slopes))

    def conjugate(self, dual: DualPoint, scale: float, near: Point) -> tuple[float, float]:
        """A certificate shrinks the slopes by less and less, and any upper bound will do for it.

        The conjugate is convex in the scale, so a chord that came with the point saves a round.
        """
        slopes: Any = dual.slopes
        if dual.slopes is near.slopes and 0.0 < scale < 1.0:
            self._next_scale = max(1.0 - CHORD_ROOM * (1.0 - scale), 0.0)
            low, at_low, at_one, size = slopes.known.get("chord", (math.inf, 0.0, 0.0, 0.0))
            if low <= scale:
                return at_one + (at_low - at_one) * (1.0 - scale) / (1.0 - low), size
        return self.round(tasks.conjugate, slopes, scale, near.margins)

    def slope_norm(self, slopes: Rows) -> float:
        return math.sqrt(slopes.statistic("squared norm"))

    def block_proposals(self) -> Callable[[Vector, float, int], Proposal]:
        """For one run of `DualBlocks`. Takes x, the last step, and the sweeps for the next."""
        stamps = zip(itertools.repeat(uuid.uuid4().int), itertools.count())

        def propose(x: Vector, step: float, sweeps: int) -> Proposal:
            self.meter.charge(sweeps + 1)
            request = next(stamps), x, step, sweeps, int(self.rng.integers(2**62))
            v, move, slope, curvature, room, lost = self.round(dual_sweeps.propose, *request)
            return Proposal(v, move, slope, curvature, room.low, not lost)

        return propose

    def rate_at_infinity(self, direction: Vector) -> tuple[float, float, bool]:
        # Moves that cancel to rounding, as along a null direction, are none.
        reach = float(np.sqrt(self.profile.column_smoothness) @ np.abs(direction))
        stiffness = self._matrix.total_curvature
        noise = 1e-13 * reach / math.sqrt(stiffness) if stiffness > 0.0 else 0.0
        rate, size, falling = self.round(tasks.rate_at_infinity, direction, noise)
        return rate, size, falling > 0
