"""Which loss a scalar formula is. Answers are kept on disk, so that sympy is seldom imported."""

import hashlib
import json
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from qmodel import cache as disk
from qmodel.compiler.recognise.formula import Formula, plus, times
from qmodel.functions import losses
from qmodel.functions.loss import Loss

Answer = TypeVar("Answer")
Scalar = Any  # as `lifting` makes it
Polynomial = list[list[Any]]  # monomials: a number, then the positions of the data it multiplies


class Match(NamedTuple):
    """f(t) = weight·ℓ(scale·t + offset; *shape) + tilt·t + constant, if there is such an ℓ."""

    kind: str  # the name of a loss, "absolute", or "unknown"
    loss: Loss | None
    coefficients: list[Polynomial]  # weight, scale, offset, tilt, constant, *shape
    reflection: float | None  # the c with ℓ(−t) = ℓ(t) + c·t

    def formulas(self, data: list[Formula]) -> list[Formula]:
        return [
            polynomial[0][0]
            if len(polynomial) == 1 == len(polynomial[0])
            else plus(*[times(number, *[data[k] for k in used]) for number, *used in polynomial])
            for polynomial in self.coefficients
        ]


# Atoms that are a loss as they stand, with their reflections. sympy takes long to import.
PLAIN: dict[Scalar, tuple[str, float | None]] = {
    ("power", "t", 2.0): ("squared", 0.0),
    ("abs", "t"): ("absolute", 0.0),
    ("logistic", "t"): ("logistic", -1.0),
    ("power", ("maximum", "t", 0.0), 2.0): ("squared hinge", None),
    ("exp", "t"): ("exponential", None),
}
_known: dict[tuple[Scalar, int], tuple[Match, tuple[Loss, ...]]] = {}


def match(scalar: Scalar) -> Match:
    catalogue = losses.KNOWN_LOSSES
    key = (scalar, id(catalogue))
    if key not in _known:
        _known[key] = _look_up(scalar, catalogue), catalogue
    return _known[key][0]


def remembered(
    topic: str, question: str, work: Callable[[], Any], decoded: Callable[[Any], Answer]
) -> Answer:
    """`work` gives plain data. `decoded` raises one of the errors below if they are malformed."""
    question = _digest(f"{_version(losses.KNOWN_LOSSES)} {question}")
    name = f"{topic}-{question[:32]}.json"
    try:
        stored = json.loads(disk.read_text(name) or "")
        if stored["check"] == _digest(question + json.dumps(stored["answer"])):
            return decoded(stored["answer"])
    except (ValueError, TypeError, KeyError):
        pass  # missing or damaged, so it is worked out again
    answer = work()
    check = _digest(question + json.dumps(answer))
    disk.write_text(name, json.dumps({"answer": answer, "check": check}))
    return decoded(answer)


def _look_up(scalar: Scalar, catalogue: tuple[Loss, ...]) -> Match:
    def work() -> dict[str, Any]:
        from qmodel.compiler.recognise.algebra import analyse

        return analyse(scalar, catalogue)

    if scalar in PLAIN:
        kind, reflection = PLAIN[scalar]
        unchanged = [[[1.0]], [[1.0]], [[0.0]], [[0.0]], [[0.0]]]
        return _decoded(
            {"kind": kind, "coefficients": unchanged, "reflection": reflection}, catalogue
        )
    return remembered("algebra", repr(scalar), work, lambda answer: _decoded(answer, catalogue))


def _decoded(answer: dict[str, Any], catalogue: tuple[Loss, ...]) -> Match:
    loss = next((loss for loss in catalogue if loss.name == answer["kind"]), None)
    return Match(answer["kind"], loss, answer.get("coefficients", []), answer.get("reflection"))


@cache
def _version(catalogue: tuple[Loss, ...]) -> str:
    """Changes whenever the algebra or a loss's formula does."""
    codes = [loss.symbolic.__code__ for loss in catalogue]
    texts = [repr((loss.name, code.co_code)) for loss, code in zip(catalogue, codes, strict=True)]
    here = Path(__file__).parent
    for path in [
        here / "algebra.py",
        *sorted(here.glob("custom/*.py")),
        *(Path(c.co_filename) for c in codes),
    ]:
        if path.is_file():
            texts.append(repr(path.read_bytes()))
    return _digest(" ".join(texts))


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()
