"""What every method declares. The chooser and the explanation read the same declarations."""

import math
import numbers
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

from qmodel.errors import SolverError
from qmodel.kernels import Vector
from qmodel.methods.oracle import Iterate, Oracle
from qmodel.methods.profile import Profile


@dataclass(frozen=True)
class Constant:
    """A number, and where it came from."""

    value: float
    origin: str


@dataclass(frozen=True)
class Forecast:
    """A bound on iterations, with what each one takes."""

    bound: str
    iterations: float
    passes_each: float
    cost_each: float
    is_theorem: bool = True

    @property
    def passes(self) -> float:
        return self.iterations * self.passes_each

    @property
    def cost(self) -> float:
        return self.iterations * self.cost_each


class Options:
    """Checks the options that a user gives."""

    def _require_positive(self, *options: str) -> None:
        for option in options:
            value = getattr(self, option)
            is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
            if value is not None and not (is_number and 0 < value < math.inf):
                self._refuse(option, "a positive number")

    def _require_count(self, *options: str) -> None:
        for option in options:
            value = getattr(self, option)
            is_whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
            if value is not None and not (is_whole and value > 0):
                self._refuse(option, "a whole number of at least 1")

    def _require_one_of(self, option: str, *choices: object) -> None:
        if getattr(self, option) not in choices:
            self._refuse(option, f"one of {', '.join(map(repr, choices))}")

    def _refuse(self, option: str, wanted: str) -> None:
        given = getattr(self, option)
        raise SolverError(f"{type(self).__name__}'s {option} must be {wanted}, not {given!r}.")


class Method(Options):
    """A frozen set of options. All state lives in `iterates`."""

    label: ClassVar[str]
    source: ClassVar[str]
    default_passes: ClassVar[float] = 100_000.0  # the limit when the user sets none

    @property
    def name(self) -> str:
        return self.label

    @property
    def is_second_order(self) -> bool:
        """Whether its count of iterations is all but free of the conditioning."""
        return False

    def suits_kinks(self, profile: Profile) -> bool:
        """Whether it copes with the method of multipliers, whose subproblems grow ever stiffer."""
        return False

    @property
    def parts(self) -> tuple[str | None, str]:
        """The outer scheme, if any, and the method that reads the data."""
        return None, self.label

    def obstacle(self, profile: Profile) -> str | None:
        """Why the method cannot solve this problem, if it cannot."""
        return None

    def resolved(self, profile: Profile) -> tuple["Method", str | None]:
        """What really runs, and the reason if it is another method."""
        return self, None

    def futility(self, profile: Profile) -> str | None:
        """Why the method, though it applies, is not worth choosing."""
        return None

    def smoothness(self, profile: Profile) -> Constant:
        return Constant(profile.L_full, "of the whole sum, by Lanczos's method")

    def rough_smoothness(self, profile: Profile) -> float:
        """L for a forecast, found without another pass over the data."""
        return profile.L_full_estimate

    def added_steps(self) -> tuple[str, ...]:
        """What is done beyond the published method of this name."""
        return ()

    def proximal_weight(self, profile: Profile) -> Constant | None:
        """κ, for an outer scheme."""
        return None

    def forecast(self, profile: Profile) -> Forecast | None:
        """None if no bound lets the method compete for the automatic choice."""
        return None

    def heuristics(self, profile: Profile) -> tuple[str, ...]:
        """What is done in practice that the method's theorems do not cover."""
        return ()

    def iterates(self, oracle: Oracle, x: Vector) -> Iterator[Iterate]:
        raise NotImplementedError


def needs_rows(profile: Profile) -> str | None:
    """For a method whose kernels step on single rows or columns."""
    for coupling in profile.regulariser.couplings:
        if type(coupling).prox is None:
            return f"the prox of {coupling.text} is too dear for its many small steps"
    return profile.no_single_rows or needs_global_smoothness(profile)


def needs_blocks(profile: Profile) -> str | None:
    whole = [c.text for c in profile.regulariser.couplings if not c.in_blocks]
    return f"it moves a few coefficients at a time, and {whole[0]} ties many" if whole else None


def needs_global_smoothness(profile: Profile) -> str | None:
    if profile.has_global_L:
        return None
    return (
        f"its step comes from a bound on the curvature, and the {profile.loss.name} loss has none"
    )


def needs_separable(profile: Profile) -> str | None:
    if not profile.regulariser.couplings:
        return None
    coupling = profile.regulariser.couplings[0].text
    return f"it treats each coefficient by itself, and {coupling} ties them together"


def needs_smooth(profile: Profile) -> str | None:
    if profile.regulariser.is_smooth:
        return None
    return "it needs a smooth objective, and this one has a non-smooth penalty or a constraint"
