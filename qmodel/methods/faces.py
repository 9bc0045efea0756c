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
    curvature: Vector  # the diagonal of r's Hessian, and of the constraints' by their multipliers
    radial: Vector  # the Hessian also has −radial·radialᵀ within each label
    labels: Indices
    normals: list[Vector]  # of the active constraints
    kinked: NDArray[np.bool_]  # whether the face ends where the coefficient is zero

    @classmethod
    def flat(cls, loose: Indices, slope: Vector) -> "Face":
        zeros = np.zeros(loose.size)
        return cls(loose, slope, zeros, zeros, loose, [], zeros > 0.0)

    def add_hessian(self, matrix: Vector, shift: Vector | float = 0.0) -> None:
        matrix.flat[:: self.loose.size + 1] += self.curvature + shift
        if np.count_nonzero(self.radial):
            matrix -= np.outer(self.radial, self.radial) * (self.labels[:, None] == self.labels)

    def hessian_times(self, v: Vector) -> Vector:
        if not self.radial.any():
            return self.curvature * v
        along = np.bincount(self.labels, self.radial * v)[self.labels]
        return self.curvature * v - along * self.radial


def face_at(r: Regulariser, x: Vector, gradient: Vector, among: Indices | None = None) -> Face:
    mask = r.is_loose(x)
    active = [(c.members, tangent) for c in r.couplings if (tangent := c.tangent(x)) is not None]
    kinked = r.l1 > 0.0
    for members, tangent in active:
        if tangent.kinked:
            kinked[members] = True
            mask[members] &= x[members] != 0.0
    loose = mask.nonzero()[0] if among is None else among[mask[among]]
    at, curvature = x[loose], r.ridge[loose]
    slope = gradient[loose] + curvature * at - r.pull[loose] + r.l1[loose] * np.sign(at)
    radial, labels, normals = np.zeros(loose.size), loose, []
    for coupling, kinks in r.kinks(x):
        spread, labels = np.zeros((3, x.size)), np.zeros(x.size, dtype=np.intp)
        spread[:, coupling.members] = kinks.slope, kinks.bend, kinks.radial
        labels[coupling.members] = kinks.labels
        slope, curvature = slope + spread[0, loose], curvature + spread[1, loose]
        radial, labels = spread[2, loose], labels[loose]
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
    return Face(loose, slope, curvature, radial, labels, normals, kinked[loose])
