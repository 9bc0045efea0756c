"""The plan in sentences: its constants, its method, what is proved, and how the last solve went."""

import re
from typing import Any

from qmodel.compiler.plan import Plan
from qmodel.methods import costs
from qmodel.methods.certificate import Certificate
from qmodel.methods.method import Forecast
from qmodel.report.candidates import Candidates, title
from qmodel.report.markup import counted, formula, number, rounded
from qmodel.results import SolverStats

# What the source proves, for the methods whose forecast is not that theorem.
_THEOREMS = {
    "4wd": "with enough inner steps, the error falls like 1/k² on a convex problem",
    "isqa": "with subproblems solved to a fixed relative accuracy, the error falls like 1/k, and "
    "linearly if F is strongly convex",
    "qning": "with subproblems solved to a set accuracy, the error falls linearly if F is strongly "
    "convex, but no faster rate than the inner method's is proved",
}
_SWITCHES = "switches of method"


def constants(plan: Plan) -> list[str]:
    profile, L = plan._profile, plan.L
    origin = plan._method.smoothness(profile).origin
    about = f"the smoothness{'' if origin.startswith('of ') else ':'} {origin}"
    if plan._has_kinks:
        about += ", in the first subproblem"
    elif not profile.has_global_L:
        about += ", at 0 as the curvature has no bound"
    mu, symbol = costs.strong_convexity(profile)
    if plan.mu > 0.0:
        convexity = f"{formula(f'μ = {number(mu)}')}, the strong convexity that the ridge gives"
    else:
        why = "some coefficient has no ridge" if profile.largest_ridge else "there is no ridge"
        stand_in = (
            "the median ridge" if mu == profile.typical_ridge else "a ridge too small to matter"
        )
        convexity = f"{formula('μ = 0')} as {why}; forecasts use {formula(f'μ̂ = {number(mu)}')}"
        convexity += f", {stand_in}"
    condition = f"{formula(f'L/{symbol} = {number(L / mu)}')}, the condition number"
    return [
        f"{formula(f'n = {plan.n:,}')} rows and {formula(f'p = {plan.p:,}')} coefficients",
        f"{formula(f'L = {number(L)}')}, {about}",
        convexity,
        condition if plan.mu > 0.0 else f"{condition} in the forecasts ({formula('L/μ = ∞')})",
    ]


def choice(plan: Plan) -> list[str]:
    why = "it has the least forecast cost" if plan._is_automatic else "as asked"
    lines = [f"{title(plan._method)}: {plan._substitution or why}.", *_kappa(plan)]
    if plan._has_kinks:
        lines.append(
            "It solves the smooth subproblems of the method of multipliers, which takes care of "
            "the kinks and linear constraints. The forecasts are for one subproblem."
        )
    if fallback := plan._fallback:
        when = f" or has used {rounded(fallback.after)} passes" if fallback.after < 1e300 else ""
        limit = f", for at most {rounded(fallback.lasts)} passes" if fallback.lasts < 1e300 else ""
        lines.append(f"If it stalls{when}, {title(fallback.method)} takes over{limit}.")
    return lines


def _kappa(plan: Plan) -> list[str]:
    kappa = plan._method.proximal_weight(plan._profile)
    if kappa is None:
        return []
    value = number(kappa.value)
    if not re.search(r"\b[Ln]\b", kappa.origin):
        return [f"{formula(f'κ = {value}')}, {kappa.origin}"]
    values = {"L": number(plan.L), "μ": number(plan.mu), "n": f"{plan.n:,}"}
    filled = re.sub(
        "[Lμn]", lambda found: values[found[0]], re.sub(r"(\d)([Lμn])", r"\1·\2", kappa.origin)
    )
    return [formula(" = ".join(dict.fromkeys(["κ", kappa.origin, filled, value])))]


def theory(plan: Plan, forecast: Forecast | None) -> list[str]:
    method = plan._method
    if method.label in _THEOREMS:
        proved = f"Theorem: {_THEOREMS[method.label]}."
    elif forecast and forecast.is_theorem:
        bound, epsilon = formula(forecast.bound), formula("ε")
        proved = f"Theorem: of the order of {bound} iterations bring the error down to {epsilon}"
        proved += ", up to logarithmic factors." if method.label == "catalyst" else "."
    else:
        proved = "No bound on its iterations is claimed here."
    source = f"{method.source}."
    if plan._has_kinks:
        source += " The method of multipliers is Rockafellar's."
    return [f"{proved} Source: {source}"]


def heuristics(plan: Plan) -> list[str]:
    method, profile = plan._method, plan._profile
    notes = list(method.heuristics(profile))
    if plan._has_kinks:
        notes.append(
            "each subproblem stops once its progress is small beside the multipliers' step"
        )
    text = "; ".join(notes)
    return [f"{text[0].upper() if text[0].isascii() else text[0]}{text[1:]}."] if notes else []


def certificate(oracle: Any) -> list[str]:
    proof = Certificate(oracle)
    free = counted(proof.bounds.rigid.size, "unpenalised coefficient")
    if not proof.exists:
        text = f"An optimality residual of at most tol, since no duality gap is made for {free}."
    else:
        text = f"A Fenchel duality gap, which proves {formula('value − optimum ≤ tol·|value|')}."
        if proof.bounds.rigid.size:
            text += f" Its dual point is made feasible for {free}."
        if oracle.loss.conjugate is None:
            text += " Your formula's conjugate is found by a search."
    if getattr(oracle, "has_constraints", False):
        text += " The linear constraints must also hold to tol."
    return [text]


def last_solve(plan: Plan, candidates: Candidates, stats: SolverStats | None) -> list[str]:
    if stats is None or stats.solver_name == "none":
        return []
    events = {event: count for event, count in stats.extra_stats.items() if count}
    switched = events.pop(_SWITCHES, 0)
    forecast = candidates.forecast if switched else candidates.forecast_for(stats.solver_name)
    text = f"{stats.solver_name} took over, and the solve" if switched else stats.solver_name
    text += f" took {counted(stats.passes, 'pass', 'passes')}"
    text += f" in {counted(stats.num_iters, 'iteration')}"
    if forecast:
        text += f", against {rounded(forecast.passes)} forecast"
        text += " for one subproblem" if plan._has_kinks else ""
    if stats.gap is not None:
        text += f". The gap is {formula(f'{stats.gap:.2g}')}"
    elif stats.residual is not None:
        text += f". The residual is {formula(f'{stats.residual:.2g}')}"
    if plan._fallback and not switched and stats.solver_name == plan.solver_name:
        text += ", with no switch of method"
    counts = ", ".join(f"{event}: {count:,}" for event, count in events.items())
    return [f"{text} ({counts})." if counts else f"{text}."]
