"""Stochastic OWL-QN: orthant-wise quasi-Newton steps on SVRG's gradients."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from qmodel.kernels import Indices, Packed, Vector, kernel
from qmodel.methods.inner.svrg import SVRG
from qmodel.methods.line_search import change_in_value
from qmodel.methods.method import Constant, Method, needs_rows, needs_separable
from qmodel.methods.oracle import Iterate, Oracle, Point
from qmodel.methods.plain.sketches import SketchedInverse
from qmodel.methods.profile import Profile
from qmodel.primitives import row_add, row_dot, row_slope, upcoming

FIRST_STEP = 0.25


@kernel
def add_batch_gradient(
    A: Packed,
    terms: Packed,
    R: Packed,
    rows: Indices,
    boosts: Vector,
    x: Vector,
    baseline: Vector,
    out: Vector,
) -> None:
    for k in range(rows.size):
        i = rows[k]
        slope = row_slope(terms, i, row_dot(A, i, x, upcoming(rows, k)))
        row_add(A, i, boosts[k] * (slope - baseline[i]), out)


@dataclass(frozen=True, kw_only=True)
class SOWLQN(Method):
    """Stochastic OWL-QN with batches of √n rows unless `batch` is given.

    `curvature` is "hessian-vector" (pairs along the iterates' path), "gaussian" or "previous"
    (block L-BFGS on such sketches), or "diagonal" (second moments). `snapshot` is the "last",
    "average" or a "random" point of an epoch. The step adapts unless `step` is given.
    `update="printed"` is the paper's rule, for which the optimum is a fixed point only if H = I.
    """

    curvature: str = "hessian-vector"
    snapshot: str = "last"
    update: str = "convergent"
    memory: int = 5
    batch: int | None = None
    step: float | None = None

    label = "sowlqn"
    source = "Wangni, Stochastic Orthant-Wise Limited-Memory Quasi-Newton Methods"

    def __post_init__(self) -> None:
        self._require_one_of("curvature", "hessian-vector", "gaussian", "previous", "diagonal")
        self._require_one_of("snapshot", "last", "average", "random")
        self._require_one_of("update", "convergent", "printed")
        self._require_count("memory", "batch")
        self._require_positive("step")

    def obstacle(self, profile: Profile) -> str | None:
        return needs_separable(profile) or needs_rows(profile)

    def smoothness(self, profile: Profile) -> Constant:
        return SVRG().smoothness(profile)

    def heuristics(self, profile: Profile) -> tuple[str, ...]:
        if self.update == "printed":
            return ("the printed update need not converge to the optimum",)
        return (
            "H acts on the pseudo-gradient, and prox-SVRG replaces an epoch that does not descend",
        )

    def iterates(self, oracle: Oracle, x: Vector) -> Iterator[Iterate]:
        epochs, fallback = _Epochs(oracle, self), SVRG().start(oracle, 0.0, x)
        eta, snapshot = self.step or FIRST_STEP, oracle.evaluate(x)
        while True:
            reached = oracle.evaluate(epochs.run(snapshot, eta))
            descends = change_in_value(oracle, snapshot, reached) < 0.0
            if self.step is None:
                eta = min(1.25 * eta, 2.0) if descends else max(0.4 * eta, 1e-4)
            if not descends and self.update == "convergent":
                oracle.meter.events["epochs of prox-SVRG"] += 1
                reached = oracle.evaluate(fallback.improve(snapshot.x, snapshot.x))
            elif not descends and self.step is None:
                reached = snapshot
            snapshot = reached
            yield Iterate(snapshot.x)


class _Epochs:
    def __init__(self, oracle: Oracle, options: SOWLQN) -> None:
        self._oracle, self._options = oracle, options
        self._size = min(options.batch or math.isqrt(oracle.n), oracle.n)
        self._sampler = SVRG().sampler(oracle)
        self._boosts = np.broadcast_to(self._sampler.inverse_chances / self._size, oracle.n)
        self._gradient = oracle.on_rows(add_batch_gradient)
        L = options.smoothness(oracle.profile).value
        self._H = SketchedInverse(oracle, options.curvature, options.memory, L / self._size)
        self._moves: deque[Vector] = deque(maxlen=options.memory)

    def run(self, snapshot: Point, eta: float) -> Vector:
        oracle, options = self._oracle, self._options
        count = oracle.n // self._size
        batches = self._sampler.epoch()[: count * self._size].reshape(count, self._size)
        keep = oracle.rng.integers(count) if options.snapshot == "random" else count - 1
        x, total = snapshot.x, np.zeros(oracle.p)
        for k, rows in enumerate(batches[: keep + 1]):
            oracle.meter.charge(self._size / oracle.n)
            boosts, v = self._boosts[rows], snapshot.gradient.copy()
            self._gradient(rows, boosts, x, snapshot.slopes, v)
            printed = options.update == "printed"
            reached = self._printed(x, v, rows, eta) if printed else self._convergent(x, v, eta)
            self._moves.append(reached - x)
            x = reached
            total += x - snapshot.x
            if (k + 1) % options.memory == 0 or k == keep:
                fresh = batches[oracle.rng.integers(count)]
                self._H.gather(x, self._moves, fresh, self._boosts[fresh])
        if options.snapshot != "average":
            return x
        r = oracle.regulariser
        mean = np.clip(snapshot.x + total / count, r.lower, r.upper)
        return np.where(r.is_loose(x), mean, x)  # an average would only near the zeros

    def _convergent(self, x: Vector, v: Vector, eta: float) -> Vector:
        r = self._oracle.regulariser
        steepest = -r.least_subgradient(x, v)
        direction = self._H.times(steepest)
        direction[~r.is_loose(x) & (direction * steepest <= 0.0)] = 0.0
        reached = x + eta * direction
        reached[(reached * x < 0.0) & (r.l1 > 0.0)] = 0.0
        return np.clip(reached, r.lower, r.upper) if r.has_bounds else reached

    def _printed(self, x: Vector, v: Vector, rows: Indices, eta: float) -> Vector:
        oracle, r = self._oracle, self._oracle.regulariser
        plain = np.zeros(oracle.p)
        self._gradient(rows, self._boosts[rows], x, np.zeros(oracle.slope_count), plain)
        direction = self._H.times(v + r.smooth_gradient(x))
        direction[direction * r.least_subgradient(x, plain) < 0.0] = 0.0
        reached = x - eta * direction
        vanishes = (r.l1 > 0.0) & ((reached * x < 0.0) | (np.abs(reached) < eta * r.l1))
        shrunk = np.where(vanishes, 0.0, reached - eta * r.l1 * np.sign(reached))
        return np.clip(shrunk, r.lower, r.upper)
