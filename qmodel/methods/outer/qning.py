"""QNing: L-BFGS on the Moreau envelope, whose gradients the inner method estimates."""

import math
from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass, field, replace

import numpy as np

from qmodel.kernels import Vector
from qmodel.methods import costs
from qmodel.methods.inner.base import InnerMethod, Subproblems
from qmodel.methods.inner.svrg import SVRG
from qmodel.methods.method import Constant, Forecast
from qmodel.methods.oracle import Iterate, Oracle
from qmodel.methods.outer.base import OuterScheme, improve_until
from qmodel.methods.profile import Profile
from qmodel.methods.quasi_newton import InverseHessian

LINE_SEARCH = (1.0, 0.5, 0.25, 0.125, 0.0)


@dataclass(frozen=True)
class _Envelope:
    """The Moreau envelope at x, as estimated from the inexact proximal point z."""

    x: Vector
    z: Vector
    gradient: Vector
    value: float
    objective: float  # F(z)
    squared_gradient: float
    noise: float


@dataclass(frozen=True)
class QNing(OuterScheme):
    """QNing over an inner method.

    `stop` is "one-pass" or "adaptive" (the theorem's gap ≤ κ/36·‖z − x‖²). `rule` is "qning",
    which tries each η in `steps`, or "quickening", the earlier form that tries η = 1 alone and
    asks for twice the decrease. The last η is taken whatever its decrease. With `rescale`,
    L-BFGS starts from sᵀy/yᵀy·I where that is above the paper's I/κ.
    """

    inner: InnerMethod = field(default_factory=SVRG)
    _: KW_ONLY
    memory: int = 10
    stop: str = "one-pass"
    rule: str = "qning"
    rescale: bool = True
    steps: tuple[float, ...] = LINE_SEARCH

    label = "qning"
    source = (
        "Lin, Mairal and Harchaoui, An Inexact Variable Metric Proximal Point Algorithm for "
        "Generic Quasi-Newton Acceleration"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_count("memory")
        self._require_one_of("stop", "one-pass", "adaptive")
        self._require_one_of("rescale", True, False)
        self._require_one_of("rule", "qning", "quickening")
        if self.rule == "quickening" and self.steps != LINE_SEARCH:
            self._refuse("steps", 'left out when the rule is "quickening"')
        steps = self.steps if isinstance(self.steps, tuple | list) else ()
        in_range = all(isinstance(eta, int | float) and 0 <= eta <= 1 for eta in steps)
        if not steps or not in_range or steps[-1] != 0:
            self._refuse("steps", "numbers between 0 and 1 that end with 0")

    def kappa_rule(self, L: float, mu: float, n: int) -> Constant:
        return self.inner.qning_kappa(L, mu, n)

    def suits_kinks(self, profile: Profile) -> bool:
        return self.inner.suits_kinks_when_accelerated(profile)

    def forecast(self, profile: Profile) -> Forecast | None:
        # The theorem promises no more than the inner method's rate; practice beats Catalyst's.
        like_catalyst = super().forecast(profile)
        assert like_catalyst is not None
        cost = like_catalyst.cost_each + costs.vectors(profile, 2 * self.memory)
        return replace(
            like_catalyst,
            iterations=0.7 * like_catalyst.iterations,
            cost_each=cost,
            is_theorem=False,
        )

    def heuristics(self, profile: Profile) -> tuple[str, ...]:
        one_pass = "each subproblem gets one pass, where the theorem asks for a set accuracy"
        return (*([one_pass] if self.stop == "one-pass" else []), *self.inner.heuristics(profile))

    def iterates(self, oracle: Oracle, x: Vector) -> Iterator[Iterate]:
        kappa = self.proximal_weight(oracle.profile).value
        yield from self._accelerate(self.inner.start(oracle, kappa, x), x)

    def _accelerate(self, subproblems: Subproblems, x: Vector) -> Iterator[Iterate]:
        oracle, kappa = subproblems.oracle, subproblems.kappa
        H = InverseHessian(oracle, self.memory)
        steps = self.steps if self.rule == "qning" else (1.0, 0.0)
        current = self._envelope(subproblems, x)
        while True:
            yield Iterate(current.z, subproblems.dual())
            saved = subproblems.save()
            first_guess = max(1.0 / kappa, H.latest_scale if self.rescale else 0.0)
            quasi_newton = current.x - H.times(current.gradient, first_guess)
            for eta in steps if H.count else (0.0,):  # with no pairs every η gives the same point
                x = current.z + eta * (quasi_newton - current.z) if eta else current.z
                trial = self._envelope(subproblems, x)
                if eta == 0.0 or self._descends(oracle, current, trial, kappa):
                    break
                subproblems.restore(saved)
            oracle.meter.events["unit steps"] += eta == 1.0 or not H.count
            if eta == 0.0 and H.count > 1:
                H.forget()
            H.remember(trial.x - current.x, trial.gradient - current.gradient)
            current = trial

    def _envelope(self, subproblems: Subproblems, x: Vector) -> _Envelope:
        kappa = subproblems.kappa
        z = subproblems.warm_start(x, x)
        if self.stop == "one-pass":
            z = subproblems.improve(x, z)
        else:
            z = improve_until(subproblems, x, z, lambda z: kappa / 36 * float(np.sum((z - x) ** 2)))
        point = subproblems.oracle.evaluate(z, gradient=False)
        g = kappa * (x - z)
        squared = float(g @ g)
        value = point.value + squared / (2.0 * kappa)
        return _Envelope(x, z, g, value, point.value, squared, point.noise)

    def _descends(self, oracle: Oracle, old: _Envelope, new: _Envelope, kappa: float) -> bool:
        wanted = old.value - old.squared_gradient / ((4.0 if self.rule == "qning" else 2.0) * kappa)
        if self.rule == "quickening" and oracle.profile.mu == 0.0:
            miss = new.objective - old.objective
        else:
            miss = new.value - wanted
        if abs(miss) > old.noise or not math.isfinite(miss):
            return miss < 0.0
        # The values agree to rounding, so the trapezoid rule on the gradients measures the change.
        change = 0.5 * float((old.gradient + new.gradient) @ (new.x - old.x))
        return change <= -old.squared_gradient / (4.0 * kappa)
