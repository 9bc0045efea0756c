"""The plan as text for a person."""

import textwrap
from dataclasses import dataclass

import numpy as np

from qmodel.compiler.choose import ranked
from qmodel.compiler.form import CompositeForm, LossBlock
from qmodel.compiler.plan import Candidate, Plan
from qmodel.functions.regulariser import Regulariser
from qmodel.kernels import Vector
from qmodel.results import SolverStats

WIDTH, MARGIN = 100, 11
CANDIDATES_SHOWN = 6


@dataclass(frozen=True, repr=False)
class Explanation:
    """Print it, or leave it as the last line of a notebook cell."""

    _sections: tuple[tuple[str, tuple[str, ...]], ...]

    def __str__(self) -> str:
        lines = []
        for title, paragraphs in self._sections:
            for k, paragraph in enumerate(paragraphs):
                first = (title if k == 0 else "").ljust(MARGIN)
                rest = " " * (MARGIN + 2)
                lines += textwrap.wrap(
                    paragraph, WIDTH, initial_indent=first, subsequent_indent=rest
                )
        return "\n".join(lines)

    __repr__ = __str__


def explain(form: CompositeForm, plan: Plan, stats: SolverStats | None) -> Explanation:
    sections = {
        "Problem": [*map(_block, form.blocks), *_regulariser(form.regulariser), *form.notes],
        "Constants": _constants(plan),
        "Choice": _choice(plan),
        "Candidates": _candidates(plan),
        "Heuristics": [_sentence(note) for note in plan._method.heuristics(plan._profile)],
        "Last solve": _observed(plan, stats),
    }
    if len(form.blocks) > 1:
        sections["Problem"].append("The rows of these losses are copied into one matrix.")
    return Explanation(tuple((title, tuple(body)) for title, body in sections.items() if body))


def _sentence(text: str) -> str:
    return f"{text[0].upper() if text[0].isascii() else text[0]}{text[1:]}."


def _rounded(number: float) -> str:
    return f"{float(f'{number:.2g}'):,g}" if number < 1e6 else f"{number:.1e}"


def _span(values: Vector) -> str:
    low, high = values.min(), values.max()
    return f"{low:.4g}" if low == high else f"{low:.4g} to {high:.4g}"


def _block(block: LossBlock) -> str:
    n, m = block.matrix.shape
    storage = "dense" if isinstance(block.matrix, np.ndarray) else "sparse"
    intercept = " and an intercept" if block.tail.any() else ""
    return (
        f"{block.loss.name} loss ℓ(t) = {block.loss.text}, weight {_span(block.weight)}, on the "
        f"rows of {block.matrix_name} ({n:,} × {m:,}, {storage}){intercept}"
    )


def _regulariser(r: Regulariser) -> list[str]:
    def counted(text: str, mask: np.ndarray) -> list[str]:
        return [f"{text} on {np.count_nonzero(mask):,} of {mask.size:,} coefficients"]

    lines = []
    for name, weights in (("ℓ1 penalty, λ =", r.l1), ("ridge ½μx², μ =", r.ridge)):
        if weights.any():
            lines += counted(f"{name} {_span(weights[weights != 0])},", weights)
    if r.linear.any():
        lines += counted("linear term", r.linear)
    if r.is_bounded_anywhere:
        lines += counted("bounds", np.isfinite(r.lower) | np.isfinite(r.upper))
    return lines + [f"{c.text} over {c.members.size:,} coefficients" for c in r.couplings]


def _constants(plan: Plan) -> list[str]:
    profile = plan._profile
    local = "" if profile.has_global_L else ", at x = 0 as the loss has no global bound"
    if plan.mu > 0.0:
        mu = f"μ = {plan.mu:.4g}, the smallest ridge, so L/μ = {plan.L / plan.mu:.4g}"
    else:
        mu = "μ = 0, as some coefficient has no ridge; bounds use μ̂, the usual ridge or else ε·L"
    return [
        f"n = {plan.n:,} rows, p = {plan.p:,} coefficients, {profile.entries:,} stored entries",
        f"L = {plan.L:.4g}, the smoothness {plan._method.smoothness(profile).origin}{local}",
        mu,
    ]


def _choice(plan: Plan) -> list[str]:
    method = plan._method
    why = "the least forecast cost" if plan._is_automatic else "as asked"
    lines = [f"{_title(Candidate(method))}: {plan._substitution or why}"]
    if (kappa := method.proximal_weight(plan._profile)) is not None:
        filled = kappa.origin
        if filled != "as given":
            for symbol, value in (("L", f"{plan.L:.4g}"), ("μ", f"{plan.mu:.4g}"), ("n", plan.n)):
                filled = filled.replace(f"2{symbol}", f"2·{symbol}").replace(symbol, str(value))
            lines.append(f"κ = {kappa.origin} = {filled} = {kappa.value:.4g}")
        else:
            lines.append(f"κ = {kappa.value:.4g}, as given")
    return [*lines, f"Source: {method.source}"]


def _title(candidate: Candidate) -> str:
    added = candidate.method.added_steps()
    return candidate.method.name + "".join(f" + {step}" for step in added)


def _candidates(plan: Plan) -> list[str]:
    candidates = ranked(plan._profile, plan._has_kinks)
    costed = [(c, c.forecast) for c in candidates if c.forecast]
    shown = costed[:CANDIDATES_SHOWN]
    shown += [pair for pair in costed[CANDIDATES_SHOWN:] if pair[0].method == plan._method]
    width = max(len(_title(candidate)) for candidate, _ in shown)
    lines = [f"{'method':{width}}  {'iterations':32}{'passes':>10}{'cost':>10}"]
    for candidate, forecast in shown:
        bound = forecast.bound + ("" if forecast.is_theorem else " *")
        cost = forecast.cost / costed[0][1].cost
        figures = f"{_rounded(forecast.passes):>10}{_rounded(cost):>9}×"
        lines.append(f"{_title(candidate):{width}}  {bound:32}{figures}")
    if not all(forecast.is_theorem for _, forecast in shown):
        lines.append("* as seen in practice, not a theorem")
    excluded: dict[str, list[str]] = {}
    for candidate in candidates:
        if candidate.reason:
            excluded.setdefault(candidate.reason, []).append(_title(candidate))
    for reason, names in excluded.items():
        listed = ", ".join(names[:3]) + (f" and {len(names) - 3} more" if names[3:] else "")
        lines.append(f"Left out: {listed} ({reason}).")
    return lines


def _observed(plan: Plan, stats: SolverStats | None) -> list[str]:
    if stats is None or stats.solver_name != plan.solver_name:
        return []
    forecast = plan._method.forecast(plan._profile)
    predicted = f", against a forecast of {_rounded(forecast.passes)}" if forecast else ""
    return [f"{stats.passes:,.0f} passes in {stats.num_iters:,} iterations{predicted}"]
