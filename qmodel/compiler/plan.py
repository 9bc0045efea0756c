"""The compiler's decision, with the numbers behind it."""

from dataclasses import dataclass, field

from qmodel.methods.course import Fallback
from qmodel.methods.method import Forecast, Method
from qmodel.methods.profile import Profile


@dataclass(frozen=True)
class Candidate:
    """A method with its forecast, or with the reason that it has none."""

    method: Method
    forecast: Forecast | None = None
    reason: str | None = None


@dataclass(frozen=True, repr=False)
class Plan:
    """How a problem will be solved. L, mu and kappa are in the objective's own units."""

    _method: Method
    _profile: Profile = field(compare=False)
    _is_automatic: bool
    _has_kinks: bool = False  # the method then solves the subproblems of a method of multipliers
    _fallback: Fallback | None = None
    _substitution: str | None = None  # why another method runs than the one asked for
    _oracle: object = field(default=None, compare=False)  # kept alive, as L is found on demand

    @property
    def solver_name(self) -> str:
        return self._method.name

    @property
    def outer(self) -> str | None:
        return self._method.parts[0]

    @property
    def inner(self) -> str:
        return self._method.parts[1]

    @property
    def kappa(self) -> float | None:
        kappa = self._method.proximal_weight(self._profile)
        return None if kappa is None else kappa.value

    @property
    def L(self) -> float:
        return self._method.smoothness(self._profile).value

    @property
    def mu(self) -> float:
        return self._profile.mu

    @property
    def n(self) -> int:
        return self._profile.n

    @property
    def p(self) -> int:
        return self._profile.p

    def __repr__(self) -> str:
        names = ("solver_name", "outer", "inner", "kappa", "L", "mu", "n", "p")
        return f"Plan({', '.join(f'{name}={getattr(self, name)!r}' for name in names)})"
