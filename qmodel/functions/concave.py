"""What MCP and SCAD take away from an ℓ1 penalty. The rest of each is that penalty."""

from dataclasses import dataclass

import numpy as np

from qmodel.kernels import Indices, Vector


@dataclass(frozen=True, eq=False)
class Rebate:
    """A smooth convex h(x) = Σ hⱼ(|xⱼ|), which is subtracted from the objective.

    hⱼ' is 0 up to `start`, rises at `rate`, and stays at `cap`. Every array has one entry for
    each coefficient, and `cap` is 0 where there is no such penalty.
    """

    start: Vector
    rate: Vector
    cap: Vector

    def among(self, chosen: Indices) -> "Rebate":
        return Rebate(self.start[chosen], self.rate[chosen], self.cap[chosen])

    def gradient(self, x: Vector) -> Vector:
        slope = np.minimum(np.maximum(self.rate * (np.abs(x) - self.start), 0.0), self.cap)
        return np.copysign(slope, x)

    def value(self, x: Vector) -> float:
        slope = np.abs(self.gradient(x))
        return float(slope @ (np.abs(x) - self.start - 0.5 * slope / self.rate))
