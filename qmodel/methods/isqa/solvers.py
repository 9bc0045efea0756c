"""Ways to minimise the model roughly. Each takes a budget, or None to go by an accuracy."""

from collections.abc import Callable
from functools import partial

import numpy as np

from qmodel.kernels import Indices, Vector
from qmodel.methods.isqa.banded import banded_step
from qmodel.methods.isqa.explicit import Explicit
from qmodel.methods.isqa.face import face_step
from qmodel.methods.isqa.factored import Factored
from qmodel.methods.isqa.model import Model
from qmodel.methods.isqa.momentum import Momentum
from qmodel.methods.isqa.small import LARGEST_SMALL, small_active_set
from qmodel.methods.isqa.stragglers import Stragglers
from qmodel.methods.linear_solve import Cholesky, conjugate_gradients

Solver = Callable[[Model, int | None, float], Vector]

MOST_STEPS = 200
MOST_SWEEPS = 40
MOST_ROUNDS = 25


def sparsa(
    model: Model, budget: int | None, accuracy: float, z: Vector | None = None, scaled: bool = False
) -> Vector:
    """Proximal-gradient steps of spectral length (Wright, Nowak and Figueiredo)."""
    oracle, x = model.oracle, model.point.x
    gradient = model.point.gradient if z is None else model.point.gradient + model.bend(z - x)
    z = x if z is None else z
    unit: Vector | float = 1.0
    scaled = scaled and oracle.regulariser.has_faces
    if scaled:
        unit = model.H.diagonal + model.stiffness
        unit = np.where(unit > 0.0, unit, unit.max() or 1.0)
    probe = model.only_chosen(gradient) / (np.abs(gradient).max() or 1.0) / np.sqrt(unit)
    length = float(probe @ model.bend(probe)) / (float(probe @ (unit * probe)) or 1.0)
    length, total = length or (1.0 if scaled else oracle.profile.L_coordinate), 0.0
    for _ in range(budget or MOST_STEPS):
        for _ in range(60):
            step = oracle.prox(length * unit * z - gradient, length * unit)
            reached = model.moving_chosen(z, step)
            step = reached - z
            bent = model.bend(step)
            curvature, distance = float(step @ bent), float(step @ (unit * step))
            if curvature <= 1.99 * length * distance:  # then Q falls by a share of length·distance
                break
            length *= 2.0
        if not 0.0 < distance < np.inf:
            break
        z, gradient, total = reached, gradient + bent, total + length * distance
        if budget is None and length * distance <= 0.01 * accuracy**2 * total:
            break
        length = max(curvature / distance, 1e-10 * length)
    return z


def coordinate_descent(model: Model, budget: int | None, accuracy: float) -> Vector:
    z = model.point.x.copy()
    sweep = model.H.sweeper(model, z).run
    if budget is not None:
        sweep(budget)
        return z
    first = sweep(1)
    for _ in range(MOST_STEPS):
        if sweep(1) <= accuracy**2 * first:
            break
    return z


def extrapolated_descent(model: Model, budget: int | None, accuracy: float) -> Vector:
    """Sweeps with momentum between them."""
    z, H = model.point.x.copy(), model.H
    sweeper = H.sweeper(model, z)
    first = sweeper.run(1)
    momentum = Momentum(model, z, sweeper)
    stragglers = Stragglers(model, H, z, sweeper.state[0]) if isinstance(H, Factored) else None
    for sweeps in range(2, (budget or MOST_SWEEPS) + 1):
        momentum.push()
        progress = sweeper.run(1)
        if progress <= accuracy**2 * first and budget is None:
            break
        if stragglers and stragglers.catch_up(sweeps, progress):
            momentum = Momentum(model, z, sweeper)
    return z


def conjugate_gradient(model: Model, budget: int | None, accuracy: float) -> Vector:
    x, ridge = model.point.x, model.oracle.regulariser.ridge
    inverse = None
    if isinstance(model.H, Factored) and model.H.is_whole:
        inverse = model.oracle.preconditioner(model.H.D, model.stiffness)
    if inverse is None:
        diagonal = model.H.diagonal + model.stiffness
        scales = model.only_chosen(1.0 / np.where(diagonal > 0.0, diagonal, np.inf))
        inverse = partial(np.multiply, scales)  # numpy lets a bound __mul__ overwrite its array
    force = model.pull - model.stiffness * x
    steps, accuracy = (budget, 1e-12) if budget else (5 * MOST_STEPS, accuracy)
    return x + conjugate_gradients(
        lambda v: model.bend(v) + ridge * v, force, inverse, steps, accuracy
    )


def cholesky(model: Model, budget: int | None, accuracy: float) -> Vector:
    chosen, z = model.H.chosen, model.point.x.copy()
    matrix = model.H.matrix(chosen)
    matrix.flat[:: chosen.size + 1] += model.stiffness[chosen]
    z[chosen] += Cholesky(matrix).solve((model.pull - model.stiffness * z)[chosen])
    return z


def active_set(model: Model, budget: int | None, accuracy: float) -> Vector:
    """Whichever is quickest. With a matrix, cheap steps find the face and Cholesky solves on it."""
    r, is_matrix = model.oracle.regulariser, isinstance(model.H, Explicit)
    if isinstance(model.H, Factored) and model.H.blocks == 1 and model.oracle.is_banded:
        return _by_bands(model, model.oracle.hessian_bands(model.H.D), budget)
    if r.is_smooth:
        return (cholesky if is_matrix else conjugate_gradient)(model, budget, accuracy)
    if not is_matrix or not r.has_faces:
        by_blocks = isinstance(model.H, Factored) and model.H.blocks == 1 and r.in_blocks
        by_columns = isinstance(model.H, Factored) and model.oracle.profile.no_single_rows
        if by_columns or (r.couplings and not by_blocks):
            return sparsa(model, budget, accuracy, scaled=True)
        return extrapolated_descent(model, budget, accuracy)
    z, first, enough = model.point.x.copy(), 0.0, 0.3 * accuracy**2
    is_small = z.size <= LARGEST_SMALL and not r.couplings
    if isinstance(model.H, Explicit) and is_small and model.oracle.repays_compiling:
        return small_active_set(model, model.H.values, budget or MOST_ROUNDS, enough)
    for round_ in range(budget or MOST_ROUNDS):
        model.oracle.meter.check_clock()
        if not r.in_blocks:
            before, z = z, sparsa(model, 1, accuracy, z, scaled=True)
            progress = float(model.H.diagonal @ (z - before) ** 2)
        else:
            sweep = model.H.sweeper(model, z).run
            progress = sweep(1)
        first = max(first, progress)
        if round_ and progress <= enough * first:
            break
        if not r.in_blocks:
            z = sparsa(model, 10, accuracy, z, scaled=True)
        else:
            sweep(40 if r.couplings else 15)
        z = face_step(model, z)
    return z


def _by_bands(model: Model, bands: tuple[Indices, Vector], budget: int | None) -> Vector:
    z = model.point.x.copy()
    if model.oracle.regulariser.is_smooth:
        return banded_step(model, *bands, z)
    for _ in range(budget or 4):
        model.H.sweeper(model, z).run(3)
        z = banded_step(model, *bands, z)
    return z


SOLVERS: dict[str, Solver] = {
    "sparsa": sparsa,
    "cd": coordinate_descent,
    "cg": conjugate_gradient,
    "cholesky": cholesky,
    "active-set": active_set,
}
