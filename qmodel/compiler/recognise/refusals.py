"""Why a model is refused: the part at fault, whether it is convex, and what to do."""

from typing import Any

from qmodel.compiler.recognise.curvature import (
    CONVEX,
    FLAT,
    bends_against,
    curvature,
    smallest_unknown,
)
from qmodel.compiler.recognise.formula import Label
from qmodel.errors import ModelError
from qmodel.modeling.expression import Expression

MAX_TERMS = 1000  # in one sum or stack, and in one objective or constraint

_SIGNS = (
    "Check the signs, and that a convex objective is under Minimize and a concave one under "
    "Maximize."
)
_FLAWS = {
    "restricted": "a loss must be defined for every margin, and a logarithm, a root, an odd power "
    "or a division in this one may not be",
    "kinked": "a loss must be smooth or piecewise linear, and this one has both a kink and a curve",
    "unproved": "no proof was found that it is smooth and curves upwards for every margin, given "
    "the signs of its data",
}


def check_term_count(count: int, whole: Label) -> None:
    if count > MAX_TERMS:
        raise ModelError(
            f"{whole} has more terms than the limit of {MAX_TERMS:,}. Write it with vectors: "
            "sum(square(X @ w - y)) in place of "
            "sum(square(X[i] @ w - y[i]) for i in range(n))."
        )


def refuse_term(term: Label, node: Expression, sign: float, lack: str | None = None) -> ModelError:
    """The node is minimised with a weight of this sign. It was written as part of `term`."""
    bend = curvature(node)
    if bend is not None and bend * sign >= 0:
        shape = "convex" if sign > 0 else "concave"
        return ModelError(f"{term} is {shape}, but qmodel cannot yet solve {lack or _lack(node)}")
    if bend is not None:
        fault = "convex and is maximised" if bend == CONVEX else "concave and is minimised"
        return ModelError(f"The model is not convex as written: {term} is {fault}. {_SIGNS}")
    culprit = smallest_unknown(node)
    shown = Label(culprit, term.names)
    if culprit.op in ("multiply", "matmul", "divide") and all(a.degree for a in culprit.args):
        return ModelError(
            f"The model cannot be shown convex: both operands of {shown} have variables. "
            "Make one of them data or a Parameter."
        )
    return ModelError(f"The model cannot be shown convex, because of {shown}. {_menu()}")


def refuse_formula(
    term: Label, alone: tuple[Expression, float] | None, scalar: Any, verdict: str
) -> ModelError:
    """`alone` is the node and the sign of its weight, if the formula has just one term."""
    flaw = _FLAWS[verdict]
    if alone and curvature(alone[0]) is not None:
        return refuse_term(term, *alone, f"with it: {flaw}. CVXPY may solve the model as written.")
    if scalar is not None and bends_against(scalar):
        shape = "concave" if alone and alone[1] < 0 else "convex"
        return ModelError(f"The model is not convex as written: {term} is not {shape}. {_menu()}")
    return ModelError(f"The model cannot be shown convex, because of {term}: {flaw}. {_menu()}")


def refuse_constraint(constraint: Label) -> ModelError:
    smaller, larger = (curvature(side) for side in constraint.node.sides)
    if constraint.node.op == "==":
        return ModelError(
            f"The constraint {constraint} is not convex as written: both sides of == must be "
            "affine. Use <= for a ball."
        )
    if smaller is None or larger is None:
        culprit = smallest_unknown(constraint.node.sides[smaller is not None])
        return ModelError(
            f"The constraint {constraint} cannot be shown convex, because of "
            f"{Label(culprit, constraint.names)}. Move that part into the objective as a penalty."
        )
    if not smaller >= FLAT >= larger:
        return ModelError(
            f"The constraint {constraint} is not convex as written: the smaller side must be "
            "convex and the larger side concave. Check its direction."
        )
    return ModelError(
        f"The constraint {constraint} is convex, but qmodel cannot yet solve with it. It has "
        "linear constraints, and ℓ1 and ℓ2 balls around zero. CVXPY solves the rest."
    )


def _lack(node: Expression) -> str:
    """The end of a sentence on what is missing, and then the remedy."""
    if node.op == "pnorm" and node.options[-1] == 2:
        return (
            "with a Euclidean norm of anything but coefficients, unless it is squared. If it is "
            "the whole objective, sum_squares has the same minimiser; otherwise use CVXPY."
        )
    if node.op == "log_sum_exp":
        return "with log_sum_exp other than along the rows of X @ W + b. CVXPY can."
    if node.op == "normNuc":
        return "with a nuclear norm of anything but coefficients. CVXPY can."
    if node.op in ("pnorm", "max", "sigma_max"):
        return "with this function of several entries at once. CVXPY can."
    return f"with this formula. {_menu()} CVXPY may solve the model as written."


def _menu() -> str:
    return (
        "A loss is a function of one affine expression, entry by entry, that is piecewise linear, "
        "or is smooth and can be proved convex."
    )
