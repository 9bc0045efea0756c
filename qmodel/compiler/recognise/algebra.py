"""Proves with sympy that a scalar formula is weight·ℓ(scale·t + offset) + tilt·t + constant.

A guess at the argument u of ℓ comes from the formula's own linear parts. The line is then cut at
every kink, and the identity is checked on each interval through second derivatives, in which
logarithms have gone and rational arithmetic decides.
"""

from collections.abc import Callable, Iterator
from functools import cmp_to_key
from itertools import combinations, product
from typing import Any, NamedTuple

import sympy

from qmodel.functions.loss import Loss

Expr = Any
t = sympy.Symbol("t", real=True)

HIGHEST_DEGREE = 32  # in t or in eᵗ; above it the arithmetic is slow and no loss is to be found

SMOOTH: dict[str, Callable[..., Expr]] = {
    "add": sympy.Add,
    "multiply": sympy.Mul,
    "negate": lambda x: -x,
    "exp": sympy.exp,
    "logistic": lambda x: sympy.log(1 + sympy.exp(x)),
    "sigmoid": lambda x: 1 / (1 + sympy.exp(-x)),
    "cosh": lambda x: (sympy.exp(x) + sympy.exp(-x)) / 2,
    "tanh": lambda x: 1 - 2 / (1 + sympy.exp(2 * x)),
}
_KINKED: dict[str, Callable[..., Expr]] = {
    "abs": sympy.Abs,
    "maximum": sympy.Max,
    "minimum": sympy.Min,
    "huber": lambda x, M: sympy.Min(abs(x), M) * (2 * abs(x) - sympy.Min(abs(x), M)),
}
_KINKS = (sympy.Abs, sympy.Max, sympy.Min)


class Undecided(Exception):
    pass


class Branch(NamedTuple):
    """An interval between kinks, a point inside it, and the formula there."""

    low: Expr
    high: Expr
    point: Expr
    formula: Expr


def analyse(scalar: Any, losses: tuple[Loss, ...]) -> dict[str, Any]:
    """The fields of a `matching.Match`, as plain data."""
    try:
        check_degree(scalar)
        f = to_sympy(
            scalar,
            lambda k: sympy.Symbol(f"c{k}", **{_kind(scalar, k): True}),
            sympy.Rational,
            _positive,
        )
    except Undecided:
        return {"kind": "unknown"}
    families = [(loss.name, loss.symbolic, len(loss.shape_names)) for loss in losses]
    families.append(("absolute", lambda _, u: sympy.Abs(u), 0))
    tilted = None
    for kind, symbolic, coefficients in _matches(f, families):
        polynomials = [_polynomial(coefficient) for coefficient in coefficients]
        if None in polynomials or (tilted and coefficients[3] != 0):
            continue
        found: dict[str, Any] = {"kind": kind, "coefficients": polynomials}
        found["reflection"] = _reflection(symbolic, len(coefficients) - 5)
        if coefficients[3] == 0:
            return found
        tilted = found
    return tilted or {"kind": "unknown"}


def _kind(tree: Any, k: int) -> str:
    """What holds for every positive threshold holds at 0 by continuity."""
    inner = tree[1:] if isinstance(tree, tuple) else ()
    is_threshold = tree == ("threshold", k) or any(_kind(x, k) == "positive" for x in inner)
    return "positive" if is_threshold else "real"


def to_sympy(
    tree: Any,
    datum: Callable[[int], Expr],
    number: Callable[[float], Expr],
    positive: Callable[..., Expr],
) -> Expr:
    """`positive(x, strictly)` returns x, or raises if it cannot show that x has that sign."""
    if tree == "t":
        return t
    if isinstance(tree, float):
        return number(tree)
    op, *operands = tree
    if op in ("datum", "threshold"):
        return datum(operands[0])
    args = [to_sympy(operand, datum, number, positive) for operand in operands]
    if op in SMOOTH or op in _KINKED:
        return (SMOOTH.get(op) or _KINKED[op])(*args)
    # sympy would simplify exp(log(t)) to t, and the model's domain would be lost.
    if op == "divide":
        return args[0] / (positive(args[1]) if args[1].has(t) else args[1])
    if op == "power":
        base, p = args
        if p.is_integer and p >= 0 and (p.is_even or p == 1):
            return base**p
        return positive(base, strictly=bool(p < 0)) ** p
    return sympy.log(positive(args[0] + (1 if op == "log1p" else 0)))


def _positive(x: Expr, strictly: bool = True) -> Expr:
    for form in (x, sympy.together(x)):
        if form.is_positive or (not strictly and form.is_nonnegative):
            return form
    raise Undecided


def check_degree(tree: Any) -> float:
    if not isinstance(tree, tuple) or tree[0] in ("datum", "threshold"):
        return 1.0 if tree == "t" else 0.0
    degrees = [check_degree(operand) for operand in tree[1:]]
    degree = sum(degrees) if tree[0] in ("multiply", "divide") else max(degrees)
    degree *= max(abs(tree[2]), 1.0) if tree[0] == "power" else 2 if tree[0] == "huber" else 1
    if degree > HIGHEST_DEGREE:
        raise Undecided
    return degree


def _matches(f: Expr, families: list[Any]) -> Iterator[tuple[str, Any, list[Expr]]]:
    """Each way to write f, with (weight, scale, offset, tilt, constant, *shape)."""
    for scale, offset in _arguments(f):
        g = f.subs(t, (t - offset) / scale)
        own = [c for c in g.atoms(sympy.Symbol, sympy.Rational) if c.is_positive]
        for kind, symbolic, count in families:
            for shape in product(sorted(own, key=sympy.default_sort_key), repeat=count):
                if fit := _fit(g, symbolic(sympy, t, *shape)):
                    weight, tilt, constant = fit
                    yield (
                        kind,
                        symbolic,
                        [weight, scale, offset, tilt * scale, constant + tilt * offset, *shape],
                    )


def _arguments(f: Expr) -> list[tuple[Expr, Expr]]:
    """Guesses (scale, offset) at the argument of the loss, the likeliest first."""
    guesses = []
    for part in sympy.preorder_traversal(f):
        if isinstance(part, sympy.Max | sympy.Min) or (part.is_Add and part.has(sympy.exp)):
            for b, a in combinations(part.args, 2):
                guesses.append(sympy.expand_log(sympy.log(a / b)) if part.is_Add else a - b)
        guesses.append(part)
    found = []
    for guess in [*guesses, t]:
        if guess.has(t) and guess.is_polynomial(t) and not (slope := guess.diff(t)).has(t):
            offset = guess.subs(t, 0)
            if slope != 0 and offset.is_real:
                found += [(slope, offset), (-slope, -offset)]
    return list(dict.fromkeys(found))[:12]


def _fit(g: Expr, loss: Expr) -> tuple[Expr, Expr, Expr] | None:
    """(weight, tilt, constant) with g = weight·loss + tilt·t + constant on the whole line."""
    if g == loss:
        return sympy.S.One, sympy.S.Zero, sympy.S.Zero
    try:
        pieces = [piece[2:] for piece in branches(sympy.Tuple(g, loss), -sympy.oo, sympy.oo)]
        ratios = [(a.diff(t, 2), b.diff(t, 2)) for _, (a, b) in pieces]
        # A loss made of straight lines shows its weight in the jump of the slope.
        first, last = pieces[0][1], pieces[-1][1]
        ratios.append(((last[0] - first[0]).diff(t), (last[1] - first[1]).diff(t)))
        weight = next((_simplest(a / b) for a, b in ratios if b != 0), t)
        if weight.has(t):
            return None
        lines = set()
        for point, (a, b) in pieces:
            tilt = _simplest((a - weight * b).diff(t))
            if tilt.has(t):
                return None
            constant = (a - weight * b - tilt * t).subs(t, point)
            lines.add((tilt, _simplest(sympy.expand_log(constant))))
    except (Undecided, sympy.PolynomialError):
        return None
    return (weight, *lines.pop()) if len(lines) == 1 else None


def branches(f: Expr, low: Expr, high: Expr) -> Iterator[Branch]:
    """From left to right."""
    if low.is_infinite:
        point = sympy.S.Zero if high.is_infinite else high - 1
    else:
        point = low + 1 if high.is_infinite else (low + high) / 2
    inner = (p for p in sympy.postorder_traversal(f) if _is_switch(p))
    if (switch := next(inner, None)) is None:
        yield Branch(low, high, point, f)
        return
    if switch.is_Relational:
        gaps = [switch.lhs - switch.rhs]
    else:
        gaps = [a - b for a, b in combinations(switch.args, 2)] or list(switch.args)
    for gap in gaps:
        slope = _simplest(gap.diff(t))
        if slope.has(t) or (slope != 0 and not slope.is_nonzero):
            raise Undecided
        root = _simplest(-gap.subs(t, 0) / slope) if slope != 0 else None
        if root is not None and _compare(low, root) < 0 < _compare(high, root):
            yield from branches(f, low, root)
            yield from branches(f, root, high)
            return
    if switch.is_Relational:
        branch = switch.func(_compare(gaps[0].subs(t, point), sympy.S.Zero), 0)
    else:
        options = switch.args if len(switch.args) > 1 else (switch.args[0], -switch.args[0])
        choose = min if isinstance(switch, sympy.Min) else max
        order = cmp_to_key(_compare)
        branch = choose(options, key=lambda option: order(option.subs(t, point)))
    yield from branches(f.xreplace({switch: branch}), low, high)


def _is_switch(part: Expr) -> bool:
    return (isinstance(part, _KINKS) or part.is_Relational) and part.has(t)


def _compare(a: Expr, b: Expr) -> int:
    gap = a if a.is_infinite else sympy.expand(a - b)
    if not (gap.is_zero or gap.is_extended_positive or gap.is_extended_negative):
        raise Undecided
    return 0 if gap.is_zero else 1 if gap.is_extended_positive else -1


def _simplest(x: Expr) -> Expr:
    """A canonical form for rational functions of t, eᵗ and the data."""
    for power in x.atoms(sympy.exp):
        rate = power.args[0].diff(t).as_coeff_Mul()[0]
        if max(abs(rate.p), rate.q) > HIGHEST_DEGREE:
            raise Undecided
    return sympy.cancel(sympy.together(x))


def _reflection(symbolic: Callable[..., Expr], count: int) -> float | None:
    """The c with ℓ(−t) = ℓ(t) + c·t, if there is one."""
    shape = sympy.symbols(f"s:{count}", positive=True)
    fit = _fit(symbolic(sympy, -t, *shape), symbolic(sympy, t, *shape))
    return float(fit[1]) if fit and fit[0] == 1 and fit[1].is_number and fit[2] == 0 else None


def _polynomial(x: Expr) -> list[list[float]] | None:
    """Monomials [number, *data]. Anything else in the data, such as 1/c, might not be finite."""
    x = sympy.expand(x)
    data = sorted(x.free_symbols, key=str)
    if not x.is_polynomial(*data) and data:
        return None
    terms = sympy.Poly(x, *data).terms() if data else [((), x)]
    if not all(number.is_real and abs(number) < 1e300 for _, number in terms):
        return None
    return [
        [
            float(number),
            *(int(c.name[1:]) for c, n in zip(data, powers, strict=True) for _ in range(n)),
        ]
        for powers, number in terms
    ]
