"""The rule: of the methods that apply, take the least bound on iterations times cost of one."""

import math

from qmodel.compiler.plan import Candidate, Plan
from qmodel.errors import SolverError
from qmodel.methods.catalogue import CANDIDATES, method_for
from qmodel.methods.course import Fallback
from qmodel.methods.method import Method
from qmodel.methods.plain.fista import FISTA
from qmodel.methods.profile import Profile


def choose(profile: Profile, solver: object = None, has_kinks: bool = False) -> Plan:
    if solver is None:
        candidates = ranked(profile, has_kinks)
        fallback = None if has_kinks else _fallback(candidates)
        return Plan(candidates[0].method, profile, True, has_kinks, fallback)
    asked = method_for(solver)
    method, substitution = asked.resolved(profile)
    obstacle = method.obstacle(profile)
    if obstacle:
        raise SolverError(
            f"{asked.name} cannot solve this problem: {obstacle}. "
            f"Use {_alternative(asked, profile)!r}, or name no solver and qmodel chooses."
        )
    return Plan(method, profile, False, has_kinks, None, substitution)


def ranked(profile: Profile, has_kinks: bool = False) -> list[Candidate]:
    """Every candidate, the cheapest first."""
    candidates = (_assess(method, profile, has_kinks) for method in CANDIDATES)
    return sorted(candidates, key=lambda c: c.forecast.cost if c.forecast else math.inf)


def _fallback(candidates: list[Candidate]) -> Fallback:
    """Forecasts can be far out, so a method of the other kind stands by."""
    first = candidates[0].forecast
    assert first is not None
    if not candidates[0].method.is_second_order:
        method, forecast = next(
            (c.method, c.forecast) for c in candidates if c.forecast and c.method.is_second_order
        )
        return Fallback(method, after=3.0 * forecast.cost * first.passes_each / first.cost_each)
    return Fallback(FISTA(), lasts=2000.0)


def _assess(method: Method, profile: Profile, has_kinks: bool) -> Candidate:
    if has_kinks and not method.suits_kinks(profile):
        return Candidate(method, None, "the subproblems grow too stiff for it")
    # The profile is of the first subproblem, and acceleration will help with the stiffer ones.
    reason = method.obstacle(profile) or (None if has_kinks else method.futility(profile))
    return Candidate(method, None if reason else method.forecast(profile), reason)


def _alternative(refused: Method, profile: Profile) -> str:
    """The best method that applies, and one around the same inner method if there is any."""
    usable = [candidate.method for candidate in ranked(profile) if candidate.forecast]
    return next((m for m in usable if m.parts[1] == refused.parts[1]), usable[0]).name
