"""The ways of choosing H. A metric holds options, and `start` gives its state for one solve."""

from collections import deque
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from qmodel.kernels import Indices, Vector
from qmodel.methods import costs
from qmodel.methods.isqa.factored import Factored
from qmodel.methods.isqa.low_rank import LowRank
from qmodel.methods.isqa.model import Model
from qmodel.methods.method import Forecast, Options
from qmodel.methods.oracle import Oracle, Point
from qmodel.methods.profile import Profile


class Models:
    """Gives the model at each iterate, and hears how each step went."""

    def __init__(self, oracle: Oracle) -> None:
        self.oracle = oracle

    def at(self, point: Point, chosen: Indices) -> Model:
        raise NotImplementedError

    def learn(self, start: Point, end: Point, step: float) -> None:
        """`step` is the share of the model's step that was taken."""

    def improve(self) -> bool:
        """The model gave no descent. Return whether a better one can be tried."""
        return False


class Metric(Options):
    label: ClassVar[str]
    usual_inner: ClassVar[str]
    usual_budget: ClassVar[int | None] = 10  # None: until the subproblem is accurate enough
    face_accuracy: ClassVar[float] = 0.02  # times the usual, where H is a matrix
    suits_kinks: ClassVar[bool] = True

    def start(self, oracle: Oracle) -> Models:
        raise NotImplementedError

    def forecast(self, profile: Profile, working_set: bool) -> Forecast | None:
        return None

    def obstacle(self, profile: Profile) -> str | None:
        return None

    def added_steps(self) -> tuple[str, ...]:
        return ()

    def heuristics(self, profile: Profile) -> tuple[str, ...]:
        return ()


@dataclass(frozen=True, kw_only=True)
class IdentityMetric(Metric):
    """H = ζI, with ζ = L unless given."""

    zeta: float | None = None

    label = "identity"
    usual_inner = "sparsa"
    usual_budget = 1  # one proximal step solves the subproblem

    def __post_init__(self) -> None:
        self._require_positive("zeta")

    def start(self, oracle: Oracle) -> Models:
        return _Multiples(oracle, float(self.zeta or oracle.profile.L_full))


class _Multiples(Models):
    def __init__(self, oracle: Oracle, zeta: float) -> None:
        super().__init__(oracle)
        self._zeta = zeta

    def at(self, point: Point, chosen: Indices) -> Model:
        H = LowRank(chosen, self._zeta, np.empty((0, self.oracle.p)), np.empty((0, 0)))
        return Model(self.oracle, point, H, 0.0)

    def learn(self, start: Point, end: Point, step: float) -> None:
        self._zeta /= min(step, 1.0)


@dataclass(frozen=True, kw_only=True)
class LBFGSMetric(Metric):
    """H is the L-BFGS matrix of the last `memory` steps, skipping those of too little curvature."""

    memory: int = 10

    label = "lbfgs"
    usual_inner = "sparsa"

    def __post_init__(self) -> None:
        self._require_count("memory")

    def forecast(self, profile: Profile, working_set: bool) -> Forecast:
        mu, symbol = costs.strong_convexity(profile)
        iterations = float(np.sqrt(profile.L_full_estimate / mu)) * costs.DIGITS / 2.0
        cost = costs.sweep(profile) + costs.vectors(profile, 10 * (12 + 2 * self.memory))
        if profile.regulariser.couplings:
            cost += costs.vectors(profile, 300)
        return Forecast(f"√(L/{symbol})·log(1/ε)", iterations, 1.0, cost, is_theorem=False)

    def start(self, oracle: Oracle) -> Models:
        return _Secants(oracle, self.memory)


class _Secants(Models):
    def __init__(self, oracle: Oracle, memory: int) -> None:
        super().__init__(oracle)
        self._pairs: deque[tuple[Vector, Vector]] = deque(maxlen=memory)
        self._gamma = oracle.profile.L_coordinate

    def at(self, point: Point, chosen: Indices) -> Model:
        count = len(self._pairs)
        W = np.array([s for s, _ in self._pairs] + [y / self._gamma for _, y in self._pairs])
        W = W.reshape(2 * count, self.oracle.p)
        products = W[:count] @ W.T
        lower = np.tril(products[:, count:], -1)
        curvatures = np.diag(products[:, count:].diagonal())
        middle = np.block([[products[:, :count], lower], [lower.T, -curvatures]])
        try:
            M = self._gamma * np.linalg.inv(middle)
        except np.linalg.LinAlgError:
            self._pairs.clear()
            return self.at(point, chosen)
        return Model(self.oracle, point, LowRank(chosen, self._gamma, W, M), 0.0)

    def learn(self, start: Point, end: Point, step: float) -> None:
        length = float(np.linalg.norm(end.x - start.x))
        s, y = (end.x - start.x) / length, (end.gradient - start.gradient) / length
        curvature = float(s @ y)
        if curvature >= 1e-13 * self.oracle.profile.L_coordinate:  # keeps H uniformly positive
            self._pairs.append((s, y))
            self._gamma = float(y @ (y / curvature))

    def improve(self) -> bool:
        had_pairs = bool(self._pairs)
        self._pairs.clear()
        return had_pairs


@dataclass(frozen=True, kw_only=True)
class BlockMetric(Metric):
    """H is the Hessian's diagonal blocks, over `blocks` runs of neighbouring coefficients."""

    blocks: int = 16

    label = "block"
    usual_inner = "cd"

    def __post_init__(self) -> None:
        self._require_count("blocks")

    def obstacle(self, profile: Profile) -> str | None:
        return profile.no_single_rows

    def start(self, oracle: Oracle) -> Models:
        return _Blocks(oracle, self.blocks)


class Damping:
    """Mixes the loss's largest curvature into its own while full steps fail.

    A Huber or hinge loss is flat on most rows far from the optimum, and its Hessian says little.
    """

    def __init__(self, oracle: Oracle) -> None:
        self._oracle = oracle
        # A ridge already bounds the step, and a piecewise quadratic needs its true Hessian.
        self._has_floor = oracle.profile.typical_ridge > 0.0 and oracle.loss.attains_infimum
        self._share: float | None = 0.0 if self._has_floor or oracle.loss.quadratic else None
        self.shift = 1e-15 * oracle.profile.column_smoothness

    def curvatures(self, point: Point) -> Vector:
        oracle = self._oracle
        D = oracle.curvatures(point)
        if self._share is None:
            self._share = 1.0 if D.mean() < 0.01 * oracle.curvature_bounds.mean() else 0.0
        return np.maximum(D, self._share * oracle.curvature_bounds) if self._share else D

    def learn(self, step: float) -> None:
        share = self._share or 0.0
        if step < 0.2 and not self._has_floor:
            self._share = min(max(share, 1e-5) / step, 1.0)
        elif step >= 1.0:
            self._share = share / 10.0 if share > 1e-10 else 0.0

    def improve(self) -> bool:
        could = self._share != 1.0 and not self._oracle.loss.quadratic
        self._share = 1.0
        return could


class _Blocks(Models):
    def __init__(self, oracle: Oracle, blocks: int) -> None:
        super().__init__(oracle)
        self._blocks, self._damping = blocks, Damping(oracle)

    def at(self, point: Point, chosen: Indices) -> Model:
        H = Factored(self.oracle, chosen, self._damping.curvatures(point), self._blocks)
        return Model(self.oracle, point, H, self._damping.shift)

    def learn(self, start: Point, end: Point, step: float) -> None:
        self._damping.learn(step * self._blocks)  # blocks alone can explain a step of 1/blocks

    def improve(self) -> bool:
        return self._damping.improve()
