"""Proximal stochastic variance-reduced gradient."""

from dataclasses import dataclass

from qmodel.kernels import Vector
from qmodel.methods import costs
from qmodel.methods.inner.base import Subproblems
from qmodel.methods.inner.gradient_steps import GradientSteps
from qmodel.methods.inner.incremental import Incremental
from qmodel.methods.oracle import Oracle, Point
from qmodel.methods.profile import Profile

SHORTEST_STEP = 1.0 / 8.0  # of 1/L


@dataclass(frozen=True, kw_only=True)
class SVRG(Incremental):
    """Prox-SVRG with epochs of n steps. `step` is 1/L unless given, and then never changes."""

    step: float | None = None

    label = "svrg"
    source = (
        "Xiao and Zhang, A Proximal Stochastic Gradient Method with Progressive Variance Reduction"
    )
    passes_per_step = 2.0
    uniform_share = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_positive("step")

    def step_cost(self, profile: Profile) -> float:
        return costs.sweep(profile) + costs.epoch(profile, lazy=True)

    def heuristics(self, profile: Profile) -> tuple[str, ...]:
        if self.step is not None:
            return ()
        return (
            "SVRG's step 1/L is longer than its theorem's, and is halved if noise eats the gain",
        )

    def start(self, oracle: Oracle, kappa: float, x: Vector) -> Subproblems:
        return _Epochs(oracle, kappa, self)


class _Epochs(Subproblems):
    def __init__(self, oracle: Oracle, kappa: float, method: SVRG) -> None:
        super().__init__(oracle, kappa)
        self._sampler = method.sampler(oracle)
        self._steps = GradientSteps(oracle, kappa, self._sampler.inverse_chances, remember=False)
        L = method.smoothness(oracle.profile).value
        self._eta = method.step or self._steps.batch_gain(L) / L
        self._shortest = method.step or SHORTEST_STEP * self._eta

    def improve(self, centre: Vector, start: Vector) -> Vector:
        snapshot, order = self.oracle.evaluate(start), self._sampler.epoch()
        x = self._steps.epoch(order, self._eta, centre, start, snapshot.slopes, snapshot.gradient)
        if self._eta > self._shortest and self._is_noisy(snapshot, x, centre):
            self._eta /= 2.0
            self.oracle.meter.events["halvings of SVRG's step"] += 1
        return x

    def _is_noisy(self, snapshot: Point, x: Vector, centre: Vector) -> bool:
        """An exact solve gains half of what the tangent promises, and noise only takes away."""
        step, r = x - snapshot.x, self.oracle.regulariser
        exact = r.change(snapshot.x, x) + self.kappa * float(
            step @ (snapshot.x + step / 2 - centre)
        )
        promised = float(snapshot.gradient @ step) + exact
        reached = self.oracle.evaluate(x, gradient=self.kappa == 0.0)
        gained = reached.loss - snapshot.loss + exact
        return not gained <= 0.25 * promised + 4.0 * snapshot.noise
