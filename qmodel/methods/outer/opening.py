"""QNing over SDCA, held back for as long as SDCA alone is quick.

With more columns than rows, the rows may be all but orthogonal. The dual is then far better
conditioned than L/(nμ) says, and only a trial shows it.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from qmodel.kernels import Vector
from qmodel.methods.inner.base import InnerMethod
from qmodel.methods.inner.sdca import SDCA
from qmodel.methods.method import Forecast
from qmodel.methods.oracle import Iterate, Oracle
from qmodel.methods.outer.qning import QNing
from qmodel.methods.profile import Profile

QUICK = 0.45  # the ratio of successive epochs' gains that QNing would not better for its cost


@dataclass(frozen=True)
class OpenedQNing(QNing):
    inner: InnerMethod = field(default_factory=SDCA)

    def obstacle(self, profile: Profile) -> str | None:
        return self.inner.obstacle(profile)

    def futility(self, profile: Profile) -> str | None:
        return None

    def suits_kinks(self, profile: Profile) -> bool:
        return False  # every subproblem would open anew

    def forecast(self, profile: Profile) -> Forecast | None:
        accelerated = super().forecast(profile)
        if not accelerated or profile.n >= profile.p or profile.regulariser.couplings:
            return None
        return replace(accelerated, cost_each=0.8 * accelerated.cost_each)

    def added_steps(self) -> tuple[str, ...]:
        return ("plain opening",)

    def heuristics(self, profile: Profile) -> tuple[str, ...]:
        opening = "SDCA runs alone for as long as it converges quickly"
        return (opening, *super().heuristics(profile))

    def iterates(self, oracle: Oracle, x: Vector) -> Iterator[Iterate]:
        plain, gain = SDCA(sampling="uniform").start(oracle, 0.0, x), math.inf
        for epoch in itertools.count(1):
            before, x = plain.dual(), plain.improve(centre=x, start=x)
            after = plain.dual()
            assert before is not None and after is not None
            gain, last = float(oracle.profile.row_norms @ (after.slopes - before.slopes) ** 2), gain
            oracle.meter.events["epochs of SDCA alone"] += 1
            if not gain < QUICK * last:
                break
            if epoch % 2 == 0:  # judging an iterate costs half an epoch
                yield Iterate(x, after)
        kappa = self.proximal_weight(oracle.profile).value
        subproblems = self.inner.start(oracle, kappa, oracle.origin)
        subproblems.restore(plain.save())
        yield from self._accelerate(subproblems, x)
