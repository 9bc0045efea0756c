"""Solve a model in its chosen coefficients alone, so that every vector is short."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from qmodel.kernels import Vector
from qmodel.methods.isqa.explicit import Explicit
from qmodel.methods.isqa.factored import Factored
from qmodel.methods.isqa.model import Curvature, Model
from qmodel.methods.oracle import Oracle


def compactly(solve: Callable[[Model], Vector], model: Model) -> Vector:
    H, oracle = model.H, model.oracle
    if H.chosen.size == oracle.p:
        return solve(model)
    everything = np.arange(H.chosen.size)
    if isinstance(H, Explicit):
        H = Explicit(everything.size, everything, H.values)
        return _solve_within(solve, model, oracle.among(model.H.chosen), H)
    if isinstance(H, Factored) and H.blocks == 1 and oracle.profile.gathers(everything.size):
        narrow = oracle.gathered(H.chosen)
        z = _solve_within(solve, model, narrow, Factored(narrow, everything, H.D))
        oracle.meter.charge(H.share * narrow.meter.passes)
        return z
    return solve(model)


def _solve_within(
    solve: Callable[[Model], Vector], model: Model, narrow: Oracle, H: Curvature
) -> Vector:
    chosen, point, shift = model.H.chosen, model.point, model.shift
    start, z = replace(point, x=point.x[chosen], gradient=point.gradient[chosen]), point.x.copy()
    shift = shift[chosen] if isinstance(shift, np.ndarray) else shift
    z[chosen] = solve(Model(narrow, start, H, shift))
    return z
