"""The sizes and constants from which methods set their steps and forecast their cost."""

import math
import weakref
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qmodel.kernels import Vector
from qmodel.methods.oracle import Oracle

LANCZOS_STEPS = 40


class Spread(NamedTuple):
    """How the rows are split into parts, and what it costs to ask them all something."""

    text: str
    latency: float
    byte_cost: float
    speed: float  # of all the workers together, against this machine

    def cost_of_round(self, work: float, numbers: float) -> float:
        return self.latency + 8.0 * numbers * self.byte_cost + work / self.speed


class Profile:
    """Every L includes the ridge, and is in the units of the objective as written."""

    def __init__(
        self,
        oracle: Oracle,
        row_norms: Vector,
        column_smoothness: Vector,
        entries: int,
        sparse: bool,
        width: int = 0,
        no_single_rows: str | None = None,
        is_preconditioned: bool = False,
    ) -> None:
        # The oracle holds its profile. A cycle would keep their arrays long after the solve.
        self._oracle: Oracle = weakref.proxy(oracle)
        self.n, self.p, self.entries, self.sparse = oracle.n, oracle.p, entries, sparse
        self.no_single_rows = no_single_rows  # why kernels cannot read a row or a column alone
        self.is_preconditioned = is_preconditioned  # by more than the Hessian's diagonal
        self.spread: Spread | None = None  # if the rows are in parts
        self.layout: str | None = None  # of a large dense matrix: "C" by rows, "F" by columns
        self.has_constraints = False  # whether some rows stand for linear constraints
        self.width = width  # the matrix's own columns, which leaves out an intercept
        self.loss, self.regulariser = oracle.loss, oracle.regulariser
        self.row_norms = row_norms  # squared
        self.column_smoothness = column_smoothness  # of the loss along each coordinate
        ridge = self.regulariser.ridge
        self.mu, self.largest_ridge = float(ridge.min()), float(ridge.max())
        self._at_origin: tuple[Vector, Vector] | None = None  # it, and the loss's gradient there
        self.has_global_L = math.isfinite(self.loss.max_curvature)

    def of(self, oracle: Oracle) -> "Profile":
        """For the same loss under another regulariser."""
        data = self.row_norms, self.column_smoothness, self.entries, self.sparse, self.width
        other = Profile(oracle, *data, self.no_single_rows)
        other.column_norms, other._at_origin = self.column_norms, self._at_origin
        other.layout = self.layout
        return other

    @cached_property
    def column_norms(self) -> Vector:
        return np.sqrt(self.column_smoothness)

    @cached_property
    def typical_ridge(self) -> float:
        """The ridge of most coefficients: an intercept makes μ zero, but hardly slows a solve."""
        if self.mu == self.largest_ridge:
            return self.mu
        return float(np.partition(self.regulariser.ridge, self.p // 2)[self.p // 2])

    @cached_property
    def row_smoothness(self) -> Vector:
        """Of each fᵢ(aᵢ·x). A component of the mean form is n times as large."""
        return self.row_norms * self._oracle.curvature_bounds

    @cached_property
    def L_max(self) -> float:
        return self._with_ridge(self.n * float(self.row_smoothness.max()))

    @cached_property
    def L_mean(self) -> float:
        return self._with_ridge(float(self.column_smoothness.sum()))

    @cached_property
    def L_coordinate(self) -> float:
        return float((self.column_smoothness + self.regulariser.ridge).max()) or 1.0

    @cached_property
    def L_full(self) -> float:
        """The largest eigenvalue of the Hessian's bound, by Lanczos's method."""
        v = np.random.default_rng(0).standard_normal(self.p)
        v /= np.linalg.norm(v)
        previous, beta, top, error = v, 0.0, 0.0, 0.0
        tridiagonal = np.zeros((LANCZOS_STEPS + 1, LANCZOS_STEPS + 1))
        unit = self.L_mean  # keeps the squares of very large or small data in range
        for k in range(min(LANCZOS_STEPS, self.p)):
            with self._oracle.meter.paused():
                w = self._oracle.hessian_times(self._oracle.curvature_bounds, v) / unit
            tridiagonal[k, k] = v @ w
            w -= tridiagonal[k, k] * v + beta * previous
            tridiagonal[k + 1, k] = beta = float(np.linalg.norm(w))
            values, vectors = np.linalg.eigh(tridiagonal[: k + 1, : k + 1])
            top, error = values[-1], beta * abs(vectors[-1, -1])
            if beta <= 1e-12 * top or (k > 3 and error <= 1e-4 * top):
                break
            previous, v = v, w / beta
        return min(self._with_ridge(float(top + error) * unit), self.L_mean)

    @cached_property
    def L_full_estimate(self) -> float:
        """Between its two bounds, for forecasts: the exact value costs several passes."""
        return math.sqrt(self.L_coordinate) * math.sqrt(self.L_mean)

    @cached_property
    def expected_support(self) -> int:
        """A guess at how many coefficients end away from zero and from their bounds."""
        r = self.regulariser
        if r.is_smooth or not r.in_blocks:
            return self.p
        origin = self._oracle.origin
        if self._at_origin is None or self._at_origin[0] is not origin:
            with self._oracle.meter.paused():
                self._at_origin = origin, self._oracle.evaluate(origin).gradient
        loose = int(np.count_nonzero(r.is_loose(origin)))
        violators = int(np.count_nonzero(r.least_subgradient(*self._at_origin) != 0.0))
        return max(1, min(self.p, loose + min(self.n, violators // 2 + 1)))

    def gathers(self, size: int) -> bool:
        """Whether so many columns are copied side by side before sweeps along them."""
        return self.layout not in (None, "F") and 3 * size <= self.p

    def hessian_cost(self, size: int, share: float | None = None) -> float:
        return self._oracle.hessian_cost(size, share)

    def _with_ridge(self, L: float) -> float:
        # A linear objective is L-smooth for every L, and steps need a positive one.
        return L + self.largest_ridge or 1.0
