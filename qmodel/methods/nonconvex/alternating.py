"""Dictionary learning by turns: the best codes for the atoms, then better atoms for the codes."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from qmodel.kernels import Vector
from qmodel.methods.line_search import change_in_value
from qmodel.methods.method import Method
from qmodel.methods.oracle import Iterate
from qmodel.methods.profile import Profile


@dataclass(frozen=True)
class Alternating(Method):
    """With the codes held, the cost lies above F and touches it, so lowering it lowers F."""

    label = "alternating"
    source = (
        "Mairal, Bach, Ponce and Sapiro, Online Learning for Matrix Factorization and Sparse "
        "Coding, for the update of the atoms"
    )

    def obstacle(self, profile: Profile) -> str | None:
        return None if getattr(profile, "has_codes", False) else "it is for coding_loss alone"

    def heuristics(self, profile: Profile) -> tuple[str, ...]:
        return (
            "each step is extrapolated, and the plain step is taken if that does not descend",
            "an atom that no row uses is replaced by what is left of a badly coded row",
        )

    def iterates(self, oracle: Any, x: Vector) -> Iterator[Iterate]:
        point, before, run = oracle.evaluate(x), x, 0
        while True:
            plain = oracle.lower_majorant(point)
            ahead = oracle.project(plain + run / (run + 3.0) * (plain - before)) if run else plain
            reached = oracle.evaluate(ahead)
            if run and not change_in_value(oracle, point, reached) <= point.noise:
                oracle.meter.events["restarts"] += 1
                reached, run = oracle.evaluate(plain), 0
            point, before, run = reached, plain, run + 1
            yield Iterate(point.x)
