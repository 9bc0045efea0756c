"""A formula's value, slope and curvature as programs that hold for data of any sign."""

from typing import Any

import sympy

from qmodel.compiler.recognise.algebra import SMOOTH, Expr
from qmodel.compiler.recognise.custom.programs import Base, Builder, Larger, Size, Step, t


def programs_of(scalar: Any, convex: bool) -> list[Any]:
    """The slope is taken to be continuous, which `proofs` has to show."""
    value = _expression(scalar)
    slope = value.diff(t)
    curvature = slope.diff(t)
    if convex:  # rounding must not make it negative
        curvature = Larger(curvature, sympy.S.Zero)
    return [Builder().program(formula) for formula in (value, slope, curvature)]


def _expression(tree: Any) -> Expr:
    if tree == "t":
        return t
    if isinstance(tree, float):
        return sympy.Rational(*tree.as_integer_ratio())
    op, *operands = tree
    if op in ("datum", "threshold"):
        return sympy.Symbol(f"c{operands[0]}")
    first, *rest = args = [_expression(operand) for operand in operands]
    if op in SMOOTH:
        return SMOOTH[op](*args)
    if op == "abs":
        return Size(first)
    if op in ("maximum", "minimum"):
        sign = 1 if op == "maximum" else -1
        for other in rest:
            first = sign * Larger(sign * first, sign * other)
        return first
    if op == "huber":
        beyond = Step(Size(first) - rest[0])
        return beyond * rest[0] * (2 * Size(first) - rest[0]) + Step(beyond * -2 + 1) * first**2
    if op == "divide":
        return first / _one_fraction(rest[0])
    if op == "power":
        base = first if rest[0].is_integer and rest[0] > 0 else _one_fraction(first)
        return (
            base if rest[0].is_integer or base.is_Add or base.is_Function else Base(base)
        ) ** rest[0]
    return sympy.log(_one_fraction(first + (1 if op == "log1p" else 0)))


def _one_fraction(x: Expr) -> Expr:
    """1 − 1/(1 + e⁻ᵗ) rounds to 0 long before e⁻ᵗ/(1 + e⁻ᵗ) does."""
    if not any(power.exp.is_negative and power.has(sympy.exp) for power in x.atoms(sympy.Pow)):
        return x
    above, below = sympy.fraction(sympy.together(x))
    return sympy.expand_mul(above) / below
