"""The oracle for a finite sum that is not a linear model. It answers the first-order methods."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from qmodel.backends import sweeps, threads
from qmodel.backends.base import OracleBase
from qmodel.backends.design import Design, frozen
from qmodel.backends.emitter import Binding
from qmodel.backends.nonconvex import component_kernels as kernels
from qmodel.backends.specialise import Specialisation, compiled
from qmodel.compiler.form import LossBlock
from qmodel.functions.regulariser import Regulariser
from qmodel.kernels import Indices, Packed, Routine, Vector
from qmodel.methods.inner.gradient_steps import projected_steps, separable_steps
from qmodel.methods.oracle import Point
from qmodel.methods.plain.sowlqn import add_batch_gradient
from qmodel.methods.profile import Profile

POWER_STEPS = 6


@dataclass(frozen=True)
class WithComponents(Specialisation):
    routines: tuple[Routine, Routine]

    def bindings(self) -> dict[str, Binding]:
        own = dict(zip(("component", "add_component"), self.routines, strict=True))
        return {**super().bindings(), **own}


class EstimatedProfile(Profile):
    """No L holds everywhere, so each is estimated at a typical start."""

    def __init__(self, oracle: Any) -> None:
        smoothness, p = oracle.row_smoothness(), oracle.p
        super().__init__(oracle, smoothness, np.full(p, smoothness.sum() / p), oracle.n * p, False)
        self.has_global_L, self.has_codes = False, hasattr(oracle, "lower_majorant")
        self.L_coordinate = self.L_mean
        self._sum = oracle

    @cached_property
    def L_full(self) -> float:
        """By the power method on differences of gradients."""
        oracle, start, top = self._sum, self._sum.reference, 0.0
        length = 1e-5 * (float(np.linalg.norm(start.x)) or 1.0)
        v = np.random.default_rng(0).standard_normal(self.p)
        with oracle.meter.paused():
            for _ in range(POWER_STEPS):
                v = oracle.evaluate(start.x + length * v / np.linalg.norm(v)).gradient
                v = v - start.gradient
                top = float(np.linalg.norm(v)) / length
                if top == 0.0:
                    break
        return self._with_ridge(top)


class FiniteSumOracle(OracleBase):
    """A point's `slopes` are its rows' records, and its `margins` are the rows' values."""

    is_convex, is_linear = False, False
    routines: ClassVar[tuple[Routine, Routine]]

    def __init__(
        self, block: LossBlock, regulariser: Regulariser, design: Design, record_size: int
    ) -> None:
        self.design = design
        super().__init__(block.loss, regulariser, design.n)
        arrays = (block.weight, block.scale, block.offset, block.tilt, *block.shape)
        rows = [frozen(np.ascontiguousarray(array, dtype=float).ravel()) for array in arrays]
        self._terms: Packed = (*rows[:4], tuple(rows[4:]))
        self._data = design.rows.packed, self._terms
        self._ranges = threads.split(self.n, self.n * self.p)
        self._latest = np.zeros((self.n, record_size))
        self.slope_count, self.curvature_bounds = self._latest.size, np.ones(1)
        self._row_squares, self._column_squares = np.empty(self.n), np.zeros(design.width)
        squares = np.ones(design.width), self._row_squares, self._column_squares
        survey = self._compiled(sweeps.square_entries, design.rows.storage)
        survey(design.rows.packed, 0, self.n, frozen(np.ones(1)), *squares)
        if not math.isfinite(self._row_squares.sum()):
            raise design.complain_about(
                int(np.argmax(np.nan_to_num(self._row_squares, nan=np.inf)))
            )
        self.profile = EstimatedProfile(self)

    def _work(self) -> Packed:
        """The model's constants, and scratch space for one thread."""
        raise NotImplementedError

    def draw_start(self, rng: np.random.Generator) -> Vector:
        raise NotImplementedError

    def row_smoothness(self) -> Vector:
        """Of each fᵢ, at the reference point."""
        raise NotImplementedError

    def gradient_sizes(self, point: Point) -> Vector:
        """For each entry of the gradient, the usual sum of its terms' magnitudes."""
        raise NotImplementedError

    @cached_property
    def reference(self) -> Point:
        """A typical start that does not depend on the seed."""
        with self.meter.paused():
            return self.evaluate(self.project(self.draw_start(np.random.default_rng(0))))

    def _own(self, kernel: Callable[..., Any]) -> Callable[..., Any]:
        r = self.regulariser
        proxes = tuple(prox for c in r.couplings if (prox := type(c).prox) is not None)
        kind = self.loss, self.design.rows.storage, r.has_l1, r.has_bounds, proxes
        return compiled(kernel, WithComponents(*kind, self.routines))

    def _records(self, slopes: Vector) -> Vector:
        return slopes.reshape(self._latest.shape)

    def _evaluate(self, x: Vector, gradient: bool) -> Point:
        sweep = self._own(kernels.sweep_components)
        records, values = np.empty_like(self._latest), np.empty(self.n)

        def part(first: int, last: int) -> tuple[float, Vector]:
            out, work = np.zeros(self.p), self._work()
            return sweep(*self._data, work, first, last, x, self._latest, records, values, out), out

        sizes, outs = zip(*threads.run_each(part, self._ranges), strict=True)
        if math.isfinite(sum(sizes)):
            self._latest = records
        point = Point(
            x, float(values.sum()), sum(sizes), values, records.ravel(), threads.total(outs)
        )
        return point.under(self.regulariser)

    def rate_at_infinity(self, direction: Vector) -> tuple[float, float, bool]:
        return math.inf, 0.0, False  # no ray is proved to fall

    def on_rows(self, kernel: Callable[..., Any]) -> Callable[..., Any]:
        """What stands in for each of the methods' kernels, with the same arguments."""

        def separable(*arguments: Any) -> None:
            *common, stiffness, _, pace, _ = arguments
            self._steps(*common, stiffness + 1.0 / pace[0], 1.0 / pace[0])  # type: ignore[call-arg]

        def projected(*arguments: Any) -> None:
            self._steps(*arguments[:-2])

        own = {separable_steps: separable, projected_steps: projected}
        return self._add_batch if kernel is add_batch_gradient else own[kernel]

    def _steps(
        self,
        order: Indices,
        boost: Vector,
        remember: bool,
        memory: Vector,
        x: Vector,
        drift: Vector,
        stiffness: Vector,
        rate: float,
    ) -> None:
        state = boost, remember, self._records(memory), x, drift, stiffness, 1.0 / stiffness, rate
        scratch = np.empty(self.p), np.empty(self._latest.shape[1])
        run, work = self._own(kernels.component_steps), self._work()
        # A step costs p, so an epoch is cut into calls that leave room for Ctrl-C and the clock.
        for rows in np.array_split(order, 1 + order.size * self.p // 100_000_000):
            run(*self._data, self.regulariser.packed, work, rows, *state, *scratch)
            self.meter.check_clock()

    def _add_batch(
        self, rows: Indices, boosts: Vector, x: Vector, baseline: Vector, out: Vector
    ) -> None:
        records, record = self._records(baseline), np.empty(self._latest.shape[1])
        run = self._own(kernels.add_component_batch)
        run(*self._data, self._work(), rows, boosts, x, records, out, record)
