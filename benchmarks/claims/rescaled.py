"""QNing with the usual first guess of L-BFGS, to tell whether H₀ = I/κ is what holds it back."""

from collections.abc import Iterator
from unittest import mock

import qmodel as qm
from qmodel.kernels import Vector
from qmodel.methods.oracle import Iterate, Oracle
from qmodel.methods.outer import qning
from qmodel.methods.quasi_newton import InverseHessian


class _Rescaled(InverseHessian):
    def times(self, v: Vector, first_guess: float) -> Vector:
        return super().times(v, max(first_guess, self.latest_scale if self.count else 0.0))


class RescaledQNing(qm.QNing):
    """The two loops start from max(1/κ, sᵀy/yᵀy)·I."""

    def iterates(self, oracle: Oracle, x: Vector) -> Iterator[Iterate]:
        iterates = super().iterates(oracle, x)
        with mock.patch.object(qning, "InverseHessian", _Rescaled):
            first = next(iterates)
        yield first
        yield from iterates
