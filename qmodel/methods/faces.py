"""The face of the regulariser that a point lies in: the set on which F is smooth around it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from qmodel.functions.regulariser import Regulariser
from qmodel.kernels import Indices, Vector


@dataclass(frozen=True, eq=False)
class Face:
    """The vectors have one entry for each loose coefficient."""

    loose: Indices
    slope: Vector  # of F within the face
    curvature: Vector  # that curved constraints add to the diagonal
    normals: list[Vector]  # of the active constraints
    kinked: NDArray[np.bool_]  # whether the face ends where the coefficient is zero


def face_at(r: Regulariser, x: Vector, gradient: Vector, among: Indices | None = None) -> Face:
    mask = r.is_loose(x)
    active = [(c.members, tangent) for c in r.couplings if (tangent := c.tangent(x)) is not None]
    kinked = r.l1 > 0.0
    for members, tangent in active:
        if tangent.kinked:
            kinked[members] = True
            mask[members] &= x[members] != 0.0
    loose = np.flatnonzero(mask) if among is None else among[mask[among]]
    at = x[loose]
    slope = gradient[loose] + r.ridge[loose] * at - r.pull[loose] + r.l1[loose] * np.sign(at)
    curvature, normals = np.zeros(loose.size), []
    for members, tangent in active:
        normal, bend = np.zeros((2, x.size))
        normal[members], bend[members] = tangent.normal, tangent.bend
        normal = normal[loose]
        if normal.any():
            multiplier = -float(slope @ normal) / float(normal @ normal)
            if multiplier > 0.0 or tangent.two_sided:
                slope += multiplier * normal
                curvature += multiplier * bend[loose]
                normals.append(normal)
    return Face(loose, slope, curvature, normals, kinked[loose])
