"""The method for a model that is not convex. No bound ranks them, so the rule is by structure."""

import copy
from typing import Any

from qmodel.compiler.plan import Plan
from qmodel.errors import SolverError
from qmodel.methods.catalogue import method_for
from qmodel.methods.course import Fallback
from qmodel.methods.inner.ista import ISTA
from qmodel.methods.inner.saga import SAGA
from qmodel.methods.inner.svrg import SVRG
from qmodel.methods.isqa.isqa import ISQA
from qmodel.methods.method import Method
from qmodel.methods.nonconvex.alternating import Alternating
from qmodel.methods.nonconvex.reweighted import Reweighted
from qmodel.methods.outer.four_wheel import FourWheelCatalyst
from qmodel.methods.plain.sowlqn import SOWLQN


def choose_nonconvex(oracle: Any, solver: object) -> Plan:
    if solver is None:
        method, fallback = _automatic(oracle)
        return Plan(method, oracle.profile, True, False, fallback)
    asked = method_for(solver)
    if obstacle := _lack_of_guarantee(asked) or _obstacle(asked, oracle):
        inner = asked.parts[1] if asked.parts[1] in ("ista", "svrg", "saga") else "svrg"
        others = [f"4wd-{inner}"] if asked.label != "isqa" else []
        usable = next((n for n in others if not _obstacle(method_for(n), oracle)), "isqa-lbfgs")
        raise SolverError(
            f"{asked.name} cannot solve this model, which is not convex: {obstacle}. "
            f"Use {usable!r}, or name no solver and qmodel chooses."
        )
    return Plan(asked, oracle.profile, False)


def _automatic(oracle: Any) -> tuple[Method, Fallback | None]:
    r = oracle.regulariser
    if not Alternating().obstacle(oracle.profile):
        return Alternating(), None
    if not oracle.is_linear:
        # A network is so ill conditioned that L-BFGS's models repay being solved well.
        inner, budget = ("cg", 22) if r.is_smooth else ("sparsa", 30)
        return ISQA("lbfgs", inner=inner, budget=budget), Fallback(
            FourWheelCatalyst(ISTA()), lasts=2000.0
        )
    if oracle.rebate is not None and not r.couplings:
        return Reweighted(), Fallback(ISQA("lbfgs"))
    newton = ISQA(working_set=r.in_blocks and not r.is_smooth)
    return newton, Fallback(ISQA("lbfgs"))


def _lack_of_guarantee(method: Method) -> str | None:
    if isinstance(method, FourWheelCatalyst | ISQA | ISTA | Alternating):
        return None
    if isinstance(method, SVRG | SAGA):
        unsafe = f"its usual step needs convexity (qm.{type(method).__name__}(step=...) will run)"
        return None if method.step else unsafe
    if isinstance(method, SOWLQN):
        unsafe = 'only qm.SOWLQN(curvature="diagonal") copes with negative curvature'
        return None if method.curvature == "diagonal" else unsafe
    return "its guarantee needs convexity"


def _obstacle(method: Method, oracle: Any) -> str | None:
    profile = oracle.profile
    if isinstance(method, ISQA) and method.rule == "exact":
        return "an exact line search needs a quadratic objective"
    if not oracle.is_linear:
        if isinstance(method, ISQA) and method.parts[1] not in ("lbfgs", "identity"):
            return "it needs the Hessian of a linear model"
        if isinstance(method, ISQA) and method.working_set:
            return "a working set needs the columns of a linear model"
        profile = copy.copy(profile)
        profile.has_global_L = True  # its estimate serves, as in the thesis
    return method.obstacle(profile)
