"""A formula as a `Loss`, once it is proved convex for the signs that its data have."""

from collections.abc import Callable
from functools import cache, lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from qmodel.compiler.recognise.assembly.entries import Entries, shared
from qmodel.compiler.recognise.lifting import Scalar, scalar_text, with_argument
from qmodel.compiler.recognise.matching import remembered
from qmodel.errors import ModelError
from qmodel.functions.formula import Program, Routines, checked_program, routine, run
from qmodel.functions.loss import Loss

MOST_CASES = 32  # patterns of signs among the rows, each of which takes a proof

Signs = tuple[str | float, ...]  # "+", "-" or an exact value for each datum


class Facts(NamedTuple):
    verdict: str  # "convex", "smooth", or why not: "restricted", "kinked" or "unproved"
    slopes: tuple[Program, ...] = ()  # the lowest and the highest, in terms of the data
    curvatures: tuple[Program, ...] = ()  # the largest of their sizes bounds |ℓ''|
    falls: int = 0  # the direction of t in which ℓ falls for ever, if there is one


class Settled(NamedTuple):
    """The formula is loss(direction * t; shape)."""

    loss: Loss
    shape: tuple[Entries, ...]
    direction: float
    convex: bool


class WrittenLoss:
    """With `nonconvex`, a smooth formula passes unproved, and `max_curvature` bounds |ℓ''|."""

    def __init__(
        self, scalar: Scalar, nonconvex: bool, refusal: Callable[[str], ModelError]
    ) -> None:
        self._scalar, self._nonconvex, self._refusal = scalar, nonconvex, refusal

    def settle(self, data: tuple[Entries, ...]) -> Settled:
        data = tuple(map(shared, data))
        scalar, direction = self._scalar, 1.0
        cases = self._cases(scalar, data)
        if {facts.falls for facts, _ in cases} - {0} == {1}:  # a Loss may fall only to the left
            scalar, direction = with_argument(scalar, ("negate", "t")), -1.0
            cases = self._cases(scalar, data)
        ends: list[Any] = [0.0, 0.0]
        bound = 0.0
        for facts, rows in cases:
            for k, (end, widest) in enumerate(zip(facts.slopes, (-np.inf, np.inf), strict=True)):
                ends[k] = np.where(rows, _number_or(run(end, 0.0, data), widest), ends[k])
            for program in facts.curvatures:
                size = np.abs(_number_or(run(program, 0.0, data), np.inf))
                bound = max(bound, float(np.where(rows, size, 0.0).max()))
        low, high = (shared(np.ravel(end)) for end in ends)
        convex = all(facts.verdict == "convex" for facts, _ in cases)
        attained = not any(facts.falls for facts, _ in cases)
        loss = _routines(scalar, len(data), convex).loss(
            bound, None if data else (low, high), attained
        )
        return Settled(loss, (*data, low, high) if data else (), direction, convex)

    def _cases(self, scalar: Scalar, data: tuple[Entries, ...]) -> list[tuple[Facts, Any]]:
        """The facts for each pattern of signs, and a mask of the rows that have it."""
        signs = [np.sign(datum) for datum in data]
        codes: Any = sum(sign * 3.0**k for k, sign in enumerate(signs))
        found, cases = np.unique(codes, return_index=True), []
        if found[0].size > MOST_CASES or len(data) > 30:
            raise self._refusal("unproved")
        for code, row in zip(*found, strict=True):
            own = [sign[row] if np.ndim(sign) else sign for sign in signs]
            pattern: Signs = tuple("+" if sign > 0 else "-" if sign < 0 else 0.0 for sign in own)
            facts = facts_of(scalar, pattern, self._nonconvex)
            if facts.verdict != "convex":  # cosh(t) − lam·t² is convex for small values only
                exact = [p if np.ndim(d) else float(d) for p, d in zip(pattern, data, strict=True)]
                facts = facts_of(scalar, tuple(exact), self._nonconvex)
            if not facts.slopes:
                raise self._refusal(facts.verdict)
            cases.append((facts, codes == code))
        return cases


@lru_cache(maxsize=4096)
def facts_of(scalar: Scalar, signs: Signs, nonconvex: bool) -> Facts:
    def work() -> Any:
        from qmodel.compiler.recognise.custom.proofs import prove

        return prove(scalar, signs, nonconvex)

    def decoded(answer: Any) -> Facts:
        if answer["verdict"] not in ("convex", "smooth"):
            return Facts(str(answer["verdict"]))
        check = partial(checked_program, shapes=len(signs))
        slopes = (check(answer["low"]), check(answer["high"]))
        bounds = tuple(map(check, answer["curvatures"]))
        return Facts(answer["verdict"], slopes, bounds, int(answer["falls"]))

    return remembered("proof", repr((scalar, signs, nonconvex)), work, decoded)


@cache
def _routines(scalar: Scalar, shapes: int, convex: bool) -> Routines:
    def work() -> Any:
        from qmodel.compiler.recognise.custom.derivatives import programs_of

        return programs_of(scalar, convex)

    def decoded(answer: Any) -> Routines:
        named = zip(("value", "slope", "curvature"), answer, strict=True)
        texts = [routine(name, checked_program(steps, shapes)) for name, steps in named]
        return Routines(scalar_text(scalar), shapes, *texts)

    return remembered("routines", repr((scalar, convex)), work, decoded)


def _number_or(values: Entries, otherwise: float) -> Entries:
    return np.where(np.isnan(values), otherwise, values)
