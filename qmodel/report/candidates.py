"""The methods that were weighed, and why each of them lost."""

from qmodel.compiler.choose import ranked
from qmodel.compiler.plan import Candidate, Plan
from qmodel.methods.method import Forecast, Method
from qmodel.methods.outer.base import OuterScheme
from qmodel.report.markup import formula, number, rounded

HEADINGS = ("method", "iterations", "passes", "cost", "verdict")


def title(method: Method) -> str:
    return method.name + "".join(f" + {step}" for step in method.added_steps())


class Candidates:
    def __init__(self, plan: Plan) -> None:
        self._plan, self._all = plan, ranked(plan._profile, plan._has_kinks)
        self._costed = {title(c.method): (c.method, c.forecast) for c in self._all if c.forecast}
        self._chosen = title(plan._method)
        self.forecast = plan._method.forecast(plan._profile)
        self._cheapest = next(iter(self._costed))
        self._best = self._costed[self._cheapest][1]
        if self.forecast:  # its options may differ from those of the candidate of its name
            self._costed[self._chosen] = plan._method, self.forecast

    def forecast_for(self, name: str) -> Forecast | None:
        if name == self._plan.solver_name:
            return self.forecast
        return self._costed[name][1] if name in self._costed else None

    def rows(self, most: int) -> list[tuple[str, ...]]:
        return [self._row(name) for name in self._shown(most)]

    def smoothness(self, most: int) -> list[str]:
        """The bounds all write L, but each means its own, which is seldom the plan's."""
        profile, used = self._plan._profile, set()
        for method, forecast in (self._costed[name] for name in self._shown(most)):
            if "L" in forecast.bound:
                stepper = method.inner if isinstance(method, OuterScheme) else method
                used.add(stepper.rough_smoothness(profile))
        if not used:
            return []
        kinds = {
            profile.L_full_estimate: "whole sum, roughly",
            profile.L_mean: "mean row",
            profile.L_max: "worst row",
        }
        values = (f"{formula(number(L))} ({kinds.get(L, 'coordinates')})" for L in sorted(used))
        return [f"Each bound has its own {formula('L')}: {', '.join(values)}."]

    def others(self, most: int, most_names: int) -> list[str]:
        """Sentences on every method that has no row."""
        shown, lines = self._shown(most), []
        if rest := [name for name in self._by_cost() if name not in shown]:
            ends = (self._costed[name][1].cost / self._best.cost for name in (rest[0], rest[-1]))
            costs = " to ".join(dict.fromkeys(f"{rounded(cost)}×" for cost in ends))
            lines.append(f"Others, at {costs}: {_listed(rest, most_names)}.")
        reasons: dict[str, list[str]] = {}
        for candidate in self._all:
            if not candidate.forecast and title(candidate.method) != self._chosen:
                reasons.setdefault(_reason(candidate), []).append(title(candidate.method))
        return lines + [
            f"Left out ({why}): {_listed(names, most_names)}." for why, names in reasons.items()
        ]

    def _by_cost(self) -> list[str]:
        return sorted(self._costed, key=lambda name: self._costed[name][1].cost)

    def _shown(self, most: int) -> list[str]:
        """The runner-up, and then the best with each bound, which teach more than its near kin."""
        order = self._by_cost()
        kinds = {(self._costed[n][0].parts[0], self._costed[n][1].bound): n for n in order[::-1]}
        leaders = [name for name in order if name in kinds.values()]
        wanted = [*order[:1], self._chosen, *order[1:2], *leaders, *order]
        shown = [name for name in dict.fromkeys(wanted) if name in self._costed][:most]
        return [name for name in order if name in shown]

    def _row(self, name: str) -> tuple[str, ...]:
        forecast = self._costed[name][1]
        bound = formula(forecast.bound) + ("" if forecast.is_theorem else " *")
        cost = forecast.cost / self._best.cost
        return name, bound, rounded(forecast.passes), rounded(cost), self._verdict(name, cost)

    def _verdict(self, name: str, cost: float) -> str:
        if name == self._chosen:
            return "chosen" if self._plan._is_automatic else "as asked"
        if name == self._cheapest:
            return "the cheapest"
        if cost < 1.05:
            return "all but a tie"
        more_passes = self._costed[name][1].passes / self._best.passes
        return "too many passes" if more_passes**2 >= cost else "passes too dear"


def _reason(candidate: Candidate) -> str:
    return candidate.reason or "no bound gives a forecast here"


def _listed(names: list[str], most: int) -> str:
    if len(names) <= most + 1:
        return ", ".join(names)
    return f"{', '.join(names[:most])} and {len(names) - most} more"
