"""A Newton step on the face of the regulariser that z lies in."""

import math
from typing import Any

import numpy as np

from qmodel.kernels import Vector, inline, kernel
from qmodel.methods.faces import face_at
from qmodel.methods.isqa.model import Model
from qmodel.methods.linear_solve import Cholesky
from qmodel.primitives import clamp

PLANE_STIFFNESS = 1e6  # holds a step to a constraint's plane, up to a projection
FEW = 64  # coefficients, for which a new factor at each turn is quicker than compiling the walk


@kernel
def solve_with_factor(U: Vector, v: Vector) -> None:
    """v ← (UᵀU)⁻¹v for upper-triangular U."""
    size = np.uint64(v.size)
    for k in range(size):
        v[k] = factor = v[k] / U[k, k]
        for j in range(k + np.uint64(1), size):
            v[j] -= factor * U[k, j]
    for back in range(size):
        row, total = size - back - np.uint64(1), 0.0
        for j in range(row + np.uint64(1), size):
            total += U[row, j] * v[j]
        v[row] = (v[row] - total) / U[row, row]


@inline
def drop_from_factor(U: Vector, gone: int, spare: Vector) -> None:
    """Make UᵀU the identity in one row and column, by rotating that row into those below."""
    size = np.uint64(spare.size)
    for j in range(size):
        spare[j] = U[gone, j] if j > gone else 0.0
        U[gone, j] = U[j, gone] = 1.0 if j == gone else 0.0
    for k in range(gone, size):
        if spare[k] != 0.0:
            length = math.sqrt(U[k, k] * U[k, k] + spare[k] * spare[k])
            cosine, sine = U[k, k] / length, spare[k] / length
            for j in range(k, size):
                above, below = U[k, j], spare[j]
                U[k, j], spare[j] = cosine * above + sine * below, cosine * below - sine * above


@kernel
def walk_face(
    U: Vector, scale: Vector, slope: Vector, low: Vector, high: Vector, z: Vector, d: Vector
) -> None:
    """Head for the minimiser. Fix each coordinate that meets its limit, and go on with the rest."""
    size: Any = np.uint64(z.size)
    left = 1.0
    for _ in range(size):
        for k in range(size):
            d[k] = -left * scale[k] * slope[k]
        solve_with_factor(U, d)
        share, blocked = 1.0, size
        for k in range(size):
            d[k] *= scale[k]
            room = high[k] - z[k] if d[k] > 0.0 else z[k] - low[k]
            if room < share * abs(d[k]):
                share, blocked = room / abs(d[k]), k
        for k in range(size):
            z[k] = clamp(z[k] + share * d[k], low[k], high[k])
        if blocked == size:
            return
        z[blocked], scale[blocked] = high[blocked] if d[blocked] > 0.0 else low[blocked], 0.0
        left *= 1.0 - share
        drop_from_factor(U, blocked, d)


def _walk_by_new_factors(H: Vector, slope: Vector, low: Vector, high: Vector, z: Vector) -> None:
    """As `walk_face`, with nothing to compile."""
    free = np.arange(z.size)
    while free.size:
        d = -Cholesky(H.take(free, 0).take(free, 1)).solve(slope[free])
        limits = np.where(d > 0.0, high[free], low[free])
        shares = np.where(d != 0.0, (limits - z[free]) / d, np.inf)
        first = int(shares.argmin())
        share = min(float(shares[first]), 1.0)
        z[free] = np.clip(z[free] + share * d, low[free], high[free])
        if not share < 1.0:
            return
        z[free[first]] = limits[first]
        free, slope = np.delete(free, first), (1.0 - share) * slope


def face_step(model: Model, z: Vector) -> Vector:
    """A point no worse than z, in a model where all are chosen. Conditioning does not slow it."""
    oracle, r = model.oracle, model.oracle.regulariser
    face = face_at(r, z, model.point.gradient + model.bend(z - model.point.x))
    loose = face.loose
    if not loose.size:
        return z
    matrix, shift = model.H.matrix(loose), model.shift
    face.add_hessian(matrix, shift[loose] if isinstance(shift, np.ndarray) else shift)
    for normal in face.normals:
        diagonal = matrix.diagonal()
        stiffness = PLANE_STIFFNESS / float(normal**2 @ (1.0 / np.maximum(diagonal, 1e-300)))
        matrix += stiffness * np.outer(normal, normal)
    inside = z[loose]
    low, high, side = r.lower[loose], r.upper[loose], face.kinked * inside
    np.maximum(low, 0.0, out=low, where=side > 0.0)
    np.minimum(high, 0.0, out=high, where=side < 0.0)
    if oracle.repays_compiling or oracle.profile.p > FEW:
        factor, walk = Cholesky(matrix), oracle.on_vectors(walk_face)
        walk(factor.upper, factor.scale, face.slope, low, high, inside, np.empty(loose.size))
    else:
        _walk_by_new_factors(matrix, face.slope, low, high, inside)
    reached = z.copy()
    reached[loose] = inside
    if not r.couplings:
        return reached if np.isfinite(inside).all() else z
    if face.radial.any():  # a group that the step turns round was on its way to zero
        turned = np.bincount(face.labels, face.radial * inside)[face.labels] < 0.0
        reached[loose[turned & (face.radial != 0.0)]] = 0.0
    before = model.value(z)
    for _ in range(5 if r.in_blocks else 30):
        trial = oracle.project(reached, model.H.diagonal + model.stiffness, still=reached == 0.0)
        if model.value(trial) <= before:
            return trial
        reached[loose] = inside = 0.5 * (inside + z[loose])
    return z
