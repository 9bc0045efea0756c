"""What every oracle shares: the regulariser's prox, and a memory of the last few points."""

from collections.abc import Callable
from typing import Any

import numpy as np

from qmodel import primitives
from qmodel.backends.specialise import Specialisation, compiled
from qmodel.backends.storage import Storage
from qmodel.functions.loss import Loss
from qmodel.functions.regulariser import Regulariser
from qmodel.kernels import Indices, Vector
from qmodel.methods.meter import Meter
from qmodel.methods.oracle import Point

REMEMBERED_POINTS = 3
NO_MATRIX = Storage(sparse=False, dtype="float64", layout="C")


class OracleBase:
    def __init__(self, loss: Loss, regulariser: Regulariser, n: int) -> None:
        self.loss, self.regulariser = loss, regulariser
        self.n, self.p = n, regulariser.ridge.size
        self.slope_count, self.repays_compiling = n, False
        self._origin_loss: tuple[Vector, float] | None = None
        self.meter, self.rng = Meter(), np.random.default_rng(0)
        self._recent: list[Point] = []
        self._kernels: dict[tuple[Any, int], Callable[..., Any]] = {}
        self.origin = self.project(np.zeros(self.p))

    def _twin(self) -> Any:
        """A shallow copy, in a tenth of the time that `copy` takes."""
        other = object.__new__(type(self))
        other.__dict__.update(self.__dict__)
        return other

    def among(self, chosen: Indices) -> Any:
        other = self._twin()
        other.regulariser, other.p = self.regulariser.among(chosen), chosen.size
        return other

    def gathered(self, chosen: Indices) -> Any:
        raise AssertionError("the profile says that this oracle gathers no columns")

    def _evaluate(self, x: Vector, gradient: bool) -> Point:
        raise NotImplementedError

    def correlate(self, slopes: Vector) -> Vector:
        raise NotImplementedError

    def evaluate(self, x: Vector, gradient: bool = True) -> Point:
        point = next((known for known in self._recent if known.x is x), None)
        if point is None or not point.charged:
            self.meter.charge(1)
        if point is None:
            point = self._evaluate(x, gradient)
            self._recent = [point, *self._recent[: REMEMBERED_POINTS - 1]]
        elif gradient and not point.has_gradient:
            point.gradient = self.correlate(point.slopes)
        point.charged = point.charged or self.meter.running
        return point

    def size_at_origin(self) -> float:
        if self._origin_loss is None or self._origin_loss[0] is not self.origin:
            self._origin_loss = self.origin, self.evaluate(self.origin, gradient=False).loss_size
        return self._origin_loss[1] + self.regulariser.value_and_size(self.origin)[1]

    def _compiled(self, kernel: Callable[..., Any], storage: Storage = NO_MATRIX) -> Any:
        key = kernel, id(storage)
        if key not in self._kernels:
            r = self.regulariser
            proxes = tuple(prox for c in r.couplings if (prox := type(c).prox) is not None)
            kind = Specialisation(self.loss, storage, r.has_l1, r.has_bounds, proxes)
            self._kernels[key] = compiled(kernel, kind)
        return self._kernels[key]

    @property
    def is_banded(self) -> bool:
        return False

    def hessian_bands(self, curvatures: Vector) -> tuple[Indices, Vector]:
        raise AssertionError("this oracle's Hessian is not banded")

    def preconditioner(self, curvatures: Vector, stiffness: Vector) -> Callable[..., Any] | None:
        return None

    def slope_between(self, start: Point, end: Point) -> Callable[[float], float] | None:
        return None

    def on_rows(self, kernel: Callable[..., Any]) -> Callable[..., Any]:
        raise AssertionError("the profile says that this oracle has no single rows")

    def on_columns(self, kernel: Callable[..., Any]) -> Callable[..., Any]:
        raise AssertionError("the profile says that this oracle has no single columns")

    def on_vectors(self, kernel: Callable[..., Any]) -> Callable[..., Any]:
        return self._compiled(kernel)

    def prox(self, force: Vector, stiffness: Vector | float) -> Vector:
        r = self.regulariser
        return self.respond(force + r.pull, stiffness + r.ridge)[0]

    def respond(self, u: Vector, d: Vector) -> tuple[Vector, float]:
        r, x = self.regulariser, np.empty(self.p)
        slack = self._compiled(primitives.prox)(r.packed, u, d, x)
        return x, slack + sum(c.respond(u, d, x) for c in r.couplings if type(c).prox is None)

    def project(self, x: Vector, metric: Vector | None = None, still: Any = None) -> Vector:
        r = self.regulariser
        if not any(coupling.bounded for coupling in r.couplings):
            inside = np.minimum(np.maximum(x, r.lower), r.upper)
            return inside if np.count_nonzero(inside != x) else x  # a known point stays known
        d = np.ones(self.p) if metric is None else np.maximum(metric / metric.max(), 1e-30)
        lower, upper = r.packed[1:3]
        if still is not None:
            lower, upper = np.where(still, x, lower), np.where(still, x, upper)
        sets = tuple(c.packed(as_penalty=False) for c in r.couplings if type(c).prox is not None)
        out = np.empty(self.p)
        self._compiled(primitives.prox)((np.zeros(self.p), lower, upper, sets), d * x, d, out)
        return out
