"""The active-set method as one kernel, for a matrix so small that Python would be most of it."""

import math

import numpy as np

from qmodel.kernels import Indices, Packed, Vector, inline, kernel
from qmodel.methods.isqa.explicit import matrix_sweeps
from qmodel.methods.isqa.face import walk_face
from qmodel.methods.isqa.model import Model

LARGEST_SMALL = 200  # coefficients; beyond it LAPACK's Cholesky is worth the way there and back
SWEEPS = 8  # in a round, to find the face


@inline
def factor_face(H: Vector, loose: Indices, scale: Vector, damping: float, U: Vector) -> bool:
    """As `Cholesky` does, on the loose rows and columns of H. Returns whether it succeeded."""
    size = np.uint64(scale.size)
    for k in range(size):
        for j in range(k, size):
            U[k, j] = scale[k] * H[loose[k], loose[j]] * scale[j]
        U[k, k] = 1.0 + damping
        for i in range(k):
            above = U[i, k]
            for j in range(k, size):
                U[k, j] -= above * U[i, j]
        if not U[k, k] > 0.0:
            return False
        inverse = 1.0 / math.sqrt(U[k, k])
        for j in range(k, size):
            U[k, j] *= inverse
    return True


@kernel
def active_set_rounds(
    R: Packed,
    model: Packed,
    H: Vector,
    order: Indices,
    rounds: int,
    enough: float,
    loose: Indices,
    U: Vector,
    work: Vector,
) -> None:
    """`work` has seven rows of zeros."""
    (z, pull, stiffness), most = model, 0.0
    bent, scale, slope, low, high, inside = work[0], work[1], work[2], work[3], work[4], work[5]
    for turn in range(2 * rounds):
        progress = matrix_sweeps(R, model, H, order, SWEEPS if turn % 2 else 1, bent)
        if not turn % 2:
            most = progress if progress > most else most
            if progress <= enough * most:
                return
            continue
        size = 0
        for j in range(z.size):
            at, l1, lower, upper = z[j], R[0][j], R[1][j], R[2][j]
            if (at != 0.0 or l1 == 0.0) and lower < at < upper:
                curvature = H[j, j] + stiffness[j]
                loose[size], inside[size] = j, at
                scale[size] = 1.0 / math.sqrt(curvature) if curvature > 0.0 else 0.0
                slope[size] = bent[j] + stiffness[j] * at - pull[j] + math.copysign(l1, at)
                low[size] = 0.0 if l1 > 0.0 and lower < 0.0 < at else lower
                high[size] = 0.0 if l1 > 0.0 and at < 0.0 < upper else upper
                size += 1
        scales, damping = scale[:size], 1e-14
        while not factor_face(H, loose, scales, damping, U):
            damping *= 1000.0
            if damping > 1e4:
                return
        walk_face(U, scales, slope, low, high, inside[:size], work[6][:size])
        for k in range(size):
            if not abs(inside[k]) < math.inf:
                return
        for k in range(size):
            j = loose[k]
            move, z[j] = inside[k] - z[j], inside[k]
            for other in range(bent.size):
                bent[other] += move * H[j, other]


def small_active_set(model: Model, H: Vector, rounds: int, enough: float) -> Vector:
    """For a regulariser without couplings. Stops once a sweep gains that share of the most."""
    oracle, z = model.oracle, model.point.x.copy()
    scratch = np.empty(z.size, dtype=np.intp), np.empty(H.shape), np.zeros((7, z.size))
    R, order = oracle.regulariser.packed, oracle.rng.permutation(z.size)
    oracle.on_vectors(active_set_rounds)(R, model.packed(z), H, order, rounds, enough, *scratch)
    return z
