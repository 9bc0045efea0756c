"""What can be proved about a formula on the whole line, for data of given signs."""

from fractions import Fraction
from itertools import pairwise
from typing import Any

import numpy as np
import sympy

from qmodel.compiler.recognise.algebra import (
    HIGHEST_DEGREE,
    Branch,
    Expr,
    Undecided,
    branches,
    check_degree,
    t,
    to_sympy,
)
from qmodel.compiler.recognise.custom.programs import Builder, Size
from qmodel.compiler.recognise.custom.signs import stays_above_zero
from qmodel.functions.formula import run

oo = sympy.oo


class _OutsideDomain(Exception):
    pass


def prove(scalar: Any, signs: tuple[str | float, ...], nonconvex: bool) -> dict[str, Any]:
    """The fields of `written.Facts` as plain data. A sign is "+", "-" or an exact value."""
    data = [
        sympy.Symbol(f"c{k}", **{"positive" if sign == "+" else "negative": True})
        if isinstance(sign, str)
        else _exact(sign)
        for k, sign in enumerate(signs)
    ]
    try:
        check_degree(scalar)
        f = to_sympy(scalar, data.__getitem__, _exact, _in_domain)
        if f.has(sympy.zoo, sympy.nan):
            raise _OutsideDomain
        pieces = list(branches(f, -oo, oo))
        if not _is_smooth(pieces):
            return {"verdict": "kinked"}
        convex = all(stays_above_zero(p.formula.diff(t, 2), p.low, p.high) for p in pieces)
    except _OutsideDomain:
        return {"verdict": "restricted"}
    except (Undecided, sympy.PolynomialError):
        return {"verdict": "unproved"}
    if not convex and not nonconvex:
        return {"verdict": "unproved"}
    first, last = pieces[0].formula.diff(t), pieces[-1].formula.diff(t)
    low, high = (_limit(first, -oo), _limit(last, oo)) if convex else (None, None)
    return {
        "verdict": "convex" if convex else "smooth",
        "low": _program(low, -oo),
        "high": _program(high, oo),
        "curvatures": [_program(bound, oo) for bound in _curvature_bounds(pieces)],
        "falls": -1 if low == 0 and first != 0 else 1 if high == 0 and last != 0 else 0,
    }


def _exact(number: float) -> Expr:
    """The short fraction that a float is the rounding of, such as 3/10, if there is one."""
    short = Fraction(number).limit_denominator(1000)
    return sympy.Rational(short if abs(short - number) <= 1e-15 * abs(number) else Fraction(number))


def _in_domain(x: Expr, strictly: bool = True) -> Expr:
    if x.is_positive or (not strictly and x.is_nonnegative):
        return x
    for piece in branches(x, -oo, oo):
        at_end = (
            piece.low.is_infinite or not strictly or piece.formula.subs(t, piece.low).is_positive
        )
        if not (at_end and stays_above_zero(piece.formula, piece.low, piece.high, strictly)):
            raise _OutsideDomain
    return x


def _is_smooth(pieces: list[Branch]) -> bool:
    """Whether the slope is continuous: where pieces meet, and inside each."""
    for left, right in pairwise(pieces):
        before = _limit(left.formula.diff(t), left.high, "-")
        after = _limit(right.formula.diff(t), left.high, "+")
        if before is None or after is None or sympy.cancel(sympy.expand(before - after)) != 0:
            return False
    roots = [(r, p) for p in pieces for r in p.formula.atoms(sympy.Pow) if not r.exp.is_integer]
    return all(stays_above_zero(r.base, p.low, p.high, strictly=True) for r, p in roots)


def _curvature_bounds(pieces: list[Branch]) -> list[Expr | None]:
    """|f''| is at most the largest of their sizes. None stands for no bound."""
    bounds: list[Expr | None] = []
    for low, high, _, formula in pieces:
        curvature = formula.diff(t, 2)
        if curvature.has(sympy.log):  # `signs` would take seconds to give up
            return [None]
        across = low.is_extended_negative and high.is_extended_positive
        for start, end in pairwise([low, sympy.S.Zero, high] if across else [low, high]):
            ends = [_limit(curvature, start, "+"), _limit(curvature, end, "-")]
            if None in ends:
                return [None]
            change = curvature.diff(t)
            is_monotone = any(stays_above_zero(side * change, start, end) for side in (1, -1))
            bounds += ends if is_monotone else [_guessed_and_proved(curvature, start, end)]
            if None in bounds:
                return [None]
    return bounds


def _guessed_and_proved(curvature: Expr, low: Expr, high: Expr) -> Expr | None:
    if sympy.Tuple(curvature, low, high).free_symbols - {t}:
        return None
    points = np.clip(np.sinh(np.linspace(-5.0, 5.0, 2001)), float(low), float(high))
    program = tuple(map(tuple, Builder().program(curvature.subs(t, sympy.Symbol("t")))))
    peak = float(np.max(np.abs(run(program, points, ()))))
    for room in (1.02, 2.0) if np.isfinite(peak) else ():
        bound = sympy.Rational(f"{room * peak:.3g}")
        if all(stays_above_zero(bound + side * curvature, low, high) for side in (-1, 1)):
            return bound
    return None


def _limit(f: Expr, point: Expr, side: str = "+") -> Expr | None:
    """None unless it is found and is finite."""
    value = f.subs(t, point) if point.is_finite or not f.has(t) else sympy.nan
    if not value.is_finite:
        powers = [power.exp for power in f.atoms(sympy.Pow)]
        rates = [n for power in f.atoms(sympy.exp) for n in power.args[0].atoms(sympy.Rational)]
        if any(n.q > HIGHEST_DEGREE for n in powers + rates):  # sympy's series would not end
            return None
        try:
            value = sympy.limit(f, t, point, side)
        except (NotImplementedError, sympy.PoleError, ValueError, TypeError, RecursionError):
            return None
    unsettled = value.has(sympy.Limit, sympy.AccumBounds, sympy.oo, -sympy.oo, sympy.zoo, sympy.nan)
    return None if unsettled else value


def _program(value: Expr | None, otherwise: Expr) -> list[list[Any]]:
    try:
        return Builder().program(otherwise if value is None else value.replace(sympy.Abs, Size))
    except (NotImplementedError, TypeError):
        return Builder().program(otherwise)
