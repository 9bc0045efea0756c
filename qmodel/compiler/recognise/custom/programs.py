"""From a sympy expression to a program that overflows only where the true value does.

A part with an exponential in it is carried as m·eᴸ. Sums take the largest L out, products add
theirs, and a logarithm gives L + log m. That one rule covers log(1 + eᵗ), log cosh t, the sigmoid
and every other ratio of exponentials.
"""

from functools import reduce
from typing import Any

import sympy

from qmodel.compiler.recognise.algebra import Expr
from qmodel.functions.formula import OPERATIONS

t = sympy.Symbol("t")  # not declared real, so that sympy makes no kinks of its own

Node = int  # a step's position
Scaled = tuple[Node, Node]  # m and L

# |t|^1.5 has no curvature at 0. It gets that of this distance from 0.
NEAREST_TO_KINK = 1e-16
TINY = 1e-300


class Step(sympy.Function):
    """1 where the argument is positive, and 0 elsewhere. A factor of it guards the others."""

    def fdiff(self, argindex: int = 1) -> Expr:
        return sympy.S.Zero


class Size(sympy.Function):
    def fdiff(self, argindex: int = 1) -> Expr:
        return 2 * Step(self.args[0]) - 1


class Larger(sympy.Function):
    def fdiff(self, argindex: int = 1) -> Expr:
        first = Step(self.args[0] - self.args[1])
        return first if argindex == 1 else Step(1 - 2 * first)


class Base(sympy.Function):
    """Its argument, kept whole: sympy's slope of (t²)^1.5 would divide by t."""

    def fdiff(self, argindex: int = 1) -> Expr:
        return sympy.S.One


class Builder:
    def __init__(self) -> None:
        self._steps: dict[tuple[Any, ...], Node] = {}
        self._zero, self._one = self._number(0.0), self._number(1.0)
        self._near_one: dict[Node, tuple[Node, Node]] = {}  # m as a·(1 + u), with u at most 1

    def program(self, formula: Expr) -> list[list[Any]]:
        """Only the steps that the result needs."""
        needed, steps = {self._plain(formula)}, list(self._steps)
        for position in range(len(steps))[::-1]:
            if position in needed and steps[position][0] in OPERATIONS:
                needed.update(steps[position][1:])
        moved = {old: new for new, old in enumerate(sorted(needed))}
        return [
            [op, *([moved[k] for k in operands] if op in OPERATIONS else operands)]
            for op, *operands in (steps[old] for old in moved)
        ]

    def _number(self, value: float) -> Node:
        return self._steps.setdefault(("number", value), len(self._steps))

    def _is_number(self, node: Node) -> bool:
        return list(self._steps)[node][0] == "number"

    def _do(self, op: str, *operands: Any) -> Node:
        neutral = {"add": self._zero, "multiply": self._one}.get(op)
        if neutral in operands:
            return operands[operands[0] == neutral]
        if (op, *operands[1:]) in (("subtract", self._zero), ("divide", self._one)):
            return operands[0]
        if op == "multiply" and self._zero in operands:
            return self._zero
        if op in ("if_positive", "if_zero") and operands[1] == operands[2]:
            return operands[1]
        return self._steps.setdefault((op, *operands), len(self._steps))

    def _fold(self, op: str, nodes: list[Node]) -> Node:
        start = self._zero if op == "add" else self._one
        return reduce(lambda a, b: self._do(op, a, b), nodes, start)

    def _plain(self, x: Expr) -> Node:
        if x.is_Add and any(map(_has_scale, x.args)):
            large = [self._scaled(term) for term in x.args if _has_scale(term)]
            rest = [self._plain(term) for term in x.args if not _has_scale(term)]
            return self._fold("add", [self._unscaled(reduce(self._sum, large)), *rest])
        return self._unscaled(self._scaled(x))

    def _unscaled(self, scaled: Scaled) -> Node:
        m, L = scaled
        if self._zero == L:
            return m
        value = self._do("multiply", m, self._do("exp", L))
        return value if self._is_number(m) else self._do("if_zero", m, m, value)

    def _scaled(self, x: Expr) -> Scaled:
        if x.is_number:
            return self._number(float(x)), self._zero
        if x.is_Symbol:
            step = ("t",) if x == t else ("shape", int(x.name[1:]))
            return self._steps.setdefault(step, len(self._steps)), self._zero
        if x.is_Add and _has_scale(x):
            return reduce(self._sum, map(self._scaled, x.args))
        if x.is_Add:
            return self._fold("add", [self._plain(term) for term in x.args]), self._zero
        if x.is_Mul or x.is_Pow:
            return self._product(sympy.Mul.make_args(x))
        if isinstance(x, sympy.exp):
            return self._one, self._plain(x.args[0])
        if isinstance(x, Base):
            return self._scaled(x.args[0])
        if isinstance(x, sympy.log):
            return self._log(x.args[0]), self._zero
        first, *rest = map(self._plain, x.args)
        if isinstance(x, Size):
            return self._do("abs", first), self._zero
        if isinstance(x, Step):
            return self._do("if_positive", first, self._one, self._zero), self._zero
        if isinstance(x, Larger):
            return self._larger(first, rest[0]), self._zero
        raise NotImplementedError(type(x).__name__)

    def _larger(self, a: Node, b: Node) -> Node:
        return self._do("if_positive", self._do("subtract", a, b), a, b)

    def _sum(self, first: Scaled, second: Scaled) -> Scaled:
        (a, L), (b, M) = first, second
        if L == M:
            return self._do("add", a, b), L
        lead = self._do("subtract", L, M)
        for m, end in ((a, -1 / TINY), (b, 1 / TINY)):  # a term that is zero must not set the scale
            if not self._is_number(m):
                lead = self._do("if_zero", m, self._number(end), lead)
        u = self._do("exp", self._do("multiply", self._number(-1.0), self._do("abs", lead)))
        large, small = (self._do("if_positive", lead, *pair) for pair in ((a, b), (b, a)))
        m = self._do("add", large, self._do("multiply", small, u))
        if a == b:
            self._near_one[m] = a, u
        return m, self._do("if_positive", lead, L, M)

    def _product(self, factors: tuple[Expr, ...]) -> Scaled:
        above: list[Node] = []
        below: list[Node] = []
        guards, scales = [], []
        for factor in factors:
            base, p = (
                factor.args if factor.is_Pow and not factor.is_number else (factor, sympy.S.One)
            )
            if isinstance(base, Step):
                guards.append(self._plain(base.args[0]))
                continue
            m, L = self._scaled(base)
            if p < 0 and not p.is_integer:
                nearest = NEAREST_TO_KINK if isinstance(base, Size | Larger) else TINY
                m = self._larger(m, self._number(nearest))
            (above if p > 0 else below).append(self._power(m, abs(p)))
            scales.append(self._do("multiply", self._number(float(p)), L))
        m = self._do("divide", self._fold("multiply", above), self._fold("multiply", below))
        for guard in guards:
            m = self._do("if_positive", guard, m, self._zero)
        return m, self._fold("add", scales)

    def _power(self, base: Node, p: Expr) -> Node:
        if p.q > 2:
            return self._do("power", base, self._number(float(p)))
        if p.q == 2:
            return self._do("multiply", self._power(base, p - sympy.S.Half), self._do("sqrt", base))
        if p == 0:
            return self._one
        half = self._power(base, p // 2)
        return self._fold("multiply", [half, half, *[base] * int(p % 2)])

    def _log(self, x: Expr) -> Node:
        """log |x|, so that a product may be taken apart whatever its factors' signs."""
        if x.is_number:
            return self._number(float(sympy.log(abs(x))))
        if x.is_Mul:
            return self._fold("add", [self._log(factor) for factor in x.args])
        if x.is_Pow:
            return self._do("multiply", self._number(float(x.exp)), self._log(x.base))
        if x.is_Add and not _has_scale(x) and sympy.S.One in x.args:
            whole, rest = self._plain(x), self._plain(x - 1)
            below_zero = self._do("log", self._do("abs", whole))
            return self._do("if_positive", whole, self._do("log1p", rest), below_zero)
        m, L = self._scaled(x)
        if m in self._near_one:
            m, u = self._near_one[m]
            L = self._do("add", L, self._do("log1p_of_fraction", u))
        return L if m == self._one else self._do("add", L, self._do("log", self._do("abs", m)))


def _has_scale(x: Expr) -> bool:
    if isinstance(x, sympy.exp):
        return not x.is_number
    return (x.is_Add or x.is_Mul or x.is_Pow or isinstance(x, Base)) and any(
        map(_has_scale, x.args)
    )
