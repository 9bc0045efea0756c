"""Quick ways from one point of a path to the next. The certificate decides whether they arrived."""

import time
from typing import Any

import numpy as np

from qmodel.compiler.form import CompositeForm
from qmodel.kernels import Vector
from qmodel.methods.isqa.explicit import Explicit
from qmodel.methods.isqa.model import Model
from qmodel.methods.isqa.small import LARGEST_SMALL, small_active_set
from qmodel.methods.isqa.solvers import MOST_ROUNDS
from qmodel.methods.judge import Judge
from qmodel.results import SolverStats
from qmodel.solving import Answer


def extrapolated(oracle: Any, before: Vector, x: Vector, ratio: float) -> Vector:
    """On along the line from `before` through x, if that is better than x.

    Between changes of its support a lasso's path is straight, and others nearly are.
    """
    ahead = x + ratio * (x - before)
    ahead[(ahead * x <= 0.0) & ((oracle.regulariser.l1 > 0.0) | (x == 0.0))] = 0.0
    with oracle.meter.paused():
        here, there = oracle.evaluate(oracle.project(x)), oracle.evaluate(oracle.project(ahead))
    return there.x if there.value < here.value else x


def is_small_quadratic(oracle: Any) -> bool:
    return oracle.loss.quadratic and oracle.p <= LARGEST_SMALL and not oracle.regulariser.couplings


def by_one_step(oracle: Any, form: CompositeForm, x: Vector, tol: float) -> Answer | None:
    """Newton's model is the problem itself, and the driver would cost more than solving it."""
    began, everything = time.perf_counter(), np.arange(oracle.p)
    start = oracle.evaluate(oracle.project(x))
    H = Explicit(oracle.p, everything, oracle.hessian(oracle.curvatures(start), everything))
    model = Model(oracle, start, H, 1e-15 * oracle.profile.column_smoothness)
    z = small_active_set(model, H.values, MOST_ROUNDS, 1e-8)
    point, judge = oracle.evaluate(z), Judge(oracle, tol, form.constant)
    if not point.value < start.value - start.noise:
        point = start  # which keeps its exact zeros at the largest penalty
    with oracle.meter.paused():
        judge.examine(point, None, settled=True)
        if not (point.is_finite and judge.is_proved(point)) or (gap := judge.gap(point)) is None:
            return None
    seconds = time.perf_counter() - began
    stats = SolverStats("isqa-newton", gap, None, oracle.meter.passes, 1, 0.0, seconds, [], {})
    value = form.sign * (point.value + form.constant)
    return Answer(
        "optimal", value, point.x + 0.0, stats, slopes=judge.certificate.slopes, point=point
    )
