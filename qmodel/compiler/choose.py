"""The rule: of the methods that apply, take the least bound on iterations times cost of one."""

import math

from qmodel.compiler.plan import Candidate, Plan
from qmodel.errors import SolverError
from qmodel.methods.catalogue import CANDIDATES, method_for
from qmodel.methods.method import Method
from qmodel.methods.profile import Profile


def choose(profile: Profile, solver: object = None) -> Plan:
    if solver is None:
        return Plan(ranked(profile)[0].method, profile, True)
    asked = method_for(solver)
    method, substitution = asked.resolved(profile)
    obstacle = method.obstacle(profile)
    if obstacle:
        raise SolverError(
            f"{asked.name} cannot solve this problem: {obstacle}. "
            f"Use {_alternative(asked, profile)!r}, or name no solver and qmodel chooses."
        )
    return Plan(method, profile, False, substitution)


def ranked(profile: Profile) -> list[Candidate]:
    """Every candidate, the cheapest first."""
    candidates = (_assess(method, profile) for method in CANDIDATES)
    return sorted(candidates, key=lambda c: c.forecast.cost if c.forecast else math.inf)


def _assess(method: Method, profile: Profile) -> Candidate:
    reason = method.obstacle(profile) or method.futility(profile)
    return Candidate(method, None if reason else method.forecast(profile), reason)


def _alternative(refused: Method, profile: Profile) -> str:
    """The best method that applies, and one around the same inner method if there is any."""
    usable = [candidate.method for candidate in ranked(profile) if candidate.forecast]
    return next((m for m in usable if m.parts[1] == refused.parts[1]), usable[0]).name
