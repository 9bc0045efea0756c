"""Newton steps for a Hessian with a narrow band, as differences of neighbours give."""

import numpy as np

from qmodel.kernels import Indices, Vector
from qmodel.methods.faces import face_at
from qmodel.methods.isqa.model import Model


def banded_step(model: Model, order: Indices, bands: Vector, z: Vector) -> Vector:
    """A point no worse than z, by a Newton step on its face. See `Oracle.hessian_bands`."""
    from scipy.linalg import lapack

    r, gradient = model.oracle.regulariser, model.point.gradient + model.bend(z - model.point.x)
    face = face_at(r, z, gradient, model.H.chosen)
    moves, force = np.zeros((2, z.size))
    moves[face.loose], force[face.loose] = 1.0, -face.slope
    moves, diagonal = moves[order], bands[0] + model.stiffness[order]
    system = np.array([band * moves * np.roll(moves, -k) for k, band in enumerate(bands)])
    system[0] = np.where(moves * diagonal > 0.0, diagonal, 1.0)
    step = np.zeros(z.size)
    for attempt in range(20):
        _, step[order], failed = lapack.dpbsv(system, force[order], lower=1)
        if not failed:
            break
        system[0] *= 1.0 + 1e-13 * 10.0**attempt
    if r.is_smooth:
        return z + step
    before = model.value(z)
    for halvings in range(30):
        trial = z + 0.5**halvings * step
        trial = np.clip(np.where((trial * z < 0.0) & (r.l1 > 0.0), 0.0, trial), r.lower, r.upper)
        if model.value(trial) <= before:
            return trial
    return z
