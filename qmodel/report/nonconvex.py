"""The explanation of a model that is not convex, and of what `stationary` promises."""

from typing import Any

import numpy as np

from qmodel.compiler.nonconvex_form import Coding, Network
from qmodel.compiler.plan import Plan
from qmodel.report import reasons
from qmodel.report.candidates import title
from qmodel.report.markup import counted, formula, number, quote, shortened
from qmodel.report.screen import Section
from qmodel.results import SolverStats

_THEOREMS = {
    "4wd": "with enough inner steps, the least subgradient falls to ε in about 1/ε² iterations, "
    "whatever the weak convexity, and the error falls like 1/k² if F is convex",
    "isqa": "every limit point is stationary, if each model is convex and is solved to a fixed "
    "relative accuracy",
    "ista": "with a step of at most 1/L, F falls at each step and every limit point is stationary",
}
_WHY = {
    "alternating": "with the codes held, the atoms can be improved without another pass",
    "newton": "a linear model's curvature is cheap, and is used without its sign",
    "lbfgs": "it needs only gradients, and no bound on the curvature",
}
_PROMISE = (
    "The solve ends stationary, never optimal, and there is no duality gap. That promises that no "
    "entry of the least subgradient is above tol, relative to the terms that it is a sum of. It "
    "does not promise a global minimum, or even a local one: the point may be a saddle or on a "
    "plateau, and another start may end lower."
)


def sections(form: Any, plan: Plan, stats: SolverStats | None) -> list[Section]:
    """All that follows the model as written."""
    method, theorem = plan._method, _THEOREMS.get(plan._method.label)
    proved = f"Theorem: {theorem}." if theorem else "No bound on its iterations is claimed here."
    why = _WHY[plan.inner] if plan._is_automatic else "as asked"
    start = "0" if form.has_convex_loss else "a point drawn from the seed"
    return [
        Section("Recognised", ["The model is not shown to be convex.", *_parts(form)]),
        Section("Constants", _constants(form, plan)),
        Section("Choice", [f"{title(method)}: {why}.", *reasons.choice(plan)[1:]]),
        Section("Theory", [f"{proved} Source: {method.source}."]),
        Section("Heuristics", reasons.heuristics(plan)),
        Section("Start", [f"Each variable's value if it has one, and otherwise {start}."]),
        Section("Certificate", [_PROMISE]),
        Section("Last solve", _last_solve(stats)),
    ]


def _parts(form: Any) -> list[str]:
    r, own = form.regulariser, form.components
    if isinstance(own, Coding):
        weights = formula(f"l1 = {number(own.l1)}"), formula(f"l2 = {number(own.l2)}")
        atoms = counted(own.atoms, "atom")
        lines = [f"Dictionary learning: {atoms}, and codes with {' and '.join(weights)}."]
    else:
        margin = "a linear function of each row"
        if isinstance(own, Network):
            margin = f"a two-layer network with {counted(own.units, 'softplus unit')}"
        losses = (formula(f"ℓ(t) = {shortened(b.loss.text, 120)}") for b in form.blocks[:4])
        lines = [f"The loss {loss}, of {margin}." for loss in losses]
    concave = np.zeros(r.l1.size, dtype=bool) if form.rebate is None else form.rebate.cap > 0.0
    masks = {
        "MCP or SCAD, as an ℓ1 penalty less a smooth convex function,": concave,
        "an ℓ1 penalty": (r.l1 > 0.0) & ~concave,
        "a ridge": r.ridge > 0.0,
        "a linear term": r.linear != 0.0,
        "bounds": np.isfinite(r.lower) | np.isfinite(r.upper),
    }
    parts = [f"{k} on {counted(m.sum(), 'coefficient')}" for k, m in masks.items() if m.any()]
    parts += [quote(coupling.text) for coupling in r.couplings[:4]]
    return lines + [f"It has {'; '.join(parts)}."] * bool(parts)


def _constants(form: Any, plan: Plan) -> list[str]:
    sizes, smoothness, *_ = reasons.constants(plan)
    if form.components is not None:
        smoothness = f"{formula(f'L = {number(plan.L)}')}, an estimate at a typical start"
    lines = [sizes, smoothness]
    if form.rebate is not None and form.has_convex_loss:
        rho = float(np.max(form.rebate.rate * (form.rebate.cap > 0.0)))
        lines.append(f"The weak convexity is at most {formula(number(rho))}")
    return lines


def _last_solve(stats: SolverStats | None) -> list[str]:
    if stats is None or stats.residual is None:
        return []
    counts = ", ".join(f"{event}: {count:,}" for event, count in stats.extra_stats.items() if count)
    text = f"{stats.solver_name} took {counted(stats.passes, 'pass', 'passes')}. "
    text += f"The residual is {formula(f'{stats.residual:.2g}')}"
    return [f"{text} ({counts})." if counts else f"{text}."]
