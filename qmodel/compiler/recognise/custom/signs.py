"""Exact proofs that a smooth function of t keeps one sign on an interval.

The interval is mapped to s > 0. Each exponential, logarithm and root becomes a new symbol of known
sign, which leaves a ratio of polynomials. Its factors are settled by their coefficients' signs or
by Sturm's count of their roots. Failing that, a function that starts at or above 0 and rises will
do. Nothing is sampled, so the only way to be wrong is to give up.
"""

from typing import NamedTuple

import sympy

from qmodel.compiler.recognise.algebra import HIGHEST_DEGREE, Expr, t

s = sympy.Symbol("s", positive=True)

MOST_DERIVATIVES = 2
LARGEST = 600  # operations in a function, beyond which factoring it would take too long


class Sign(NamedTuple):
    side: int  # 1 or −1
    strict: bool


def stays_above_zero(f: Expr, low: Expr, high: Expr, strictly: bool = False) -> bool:
    """Whether f ≥ 0, or f > 0, is shown for every t strictly between `low` and `high`."""
    if low.is_infinite and high.is_infinite:
        mapped = f
    elif low.is_infinite or high.is_infinite:
        mapped = f.subs(t, high - s if low.is_infinite else low + s)
    else:
        mapped = f.subs(t, (low + high * s) / (1 + s))
    if _is_above(mapped, strictly, MOST_DERIVATIVES):
        return True
    zero = sympy.S.Zero
    return bool(
        low.is_extended_negative
        and high.is_extended_positive
        and (not strictly or f.subs(t, 0).is_positive)
        and stays_above_zero(f, low, zero, strictly)
        and stays_above_zero(f, zero, high, strictly)
    )


def _is_above(f: Expr, strictly: bool, derivatives: int) -> bool:
    if f.is_positive or (not strictly and f.is_nonnegative):
        return True
    if sign := _sign(f):
        return sign.side > 0 and (sign.strict or not strictly)
    if not derivatives or not f.has(s):
        return False
    start = f.subs(s, 0)
    if start.has(sympy.nan, sympy.zoo) or not _is_above(start, strictly, 0):
        return False
    return _is_above(f.diff(s), False, derivatives - 1)


def _sign(f: Expr) -> Sign | None:
    if f.is_positive or f.is_negative:
        return Sign(1 if f.is_positive else -1, True)
    if sympy.count_ops(f) > LARGEST:
        return None
    side, strict = 1, True
    for part in sympy.fraction(sympy.together(_Symbols(f).rational(f))):
        for written in sympy.Mul.make_args(part):
            base, times = written.as_base_exp()
            number, factors = sympy.factor_list(base)
            if number == 0:
                return Sign(1, False)
            side *= -1 if number < 0 and times % 2 else 1
            for factor, count in factors:
                own = _sign_of_polynomial(factor)
                if own is None and count * times % 2:
                    return None
                side *= own.side if own and count * times % 2 else 1
                strict = strict and own is not None and own.strict
    return Sign(side, strict)


def _sign_of_polynomial(factor: Expr) -> Sign | None:
    polynomial = sympy.Poly(factor)
    side = 1 if polynomial.LC() > 0 else -1
    if (side * factor).is_nonnegative:
        return Sign(side, bool((side * factor).is_positive))
    if len(polynomial.gens) > 1:
        return None
    roots = polynomial.count_roots(0 if polynomial.gen.is_nonnegative else None)
    return None if roots else Sign(side, True)


class _Symbols:
    """Stand-ins for the parts of a function that are not rational."""

    def __init__(self, f: Expr) -> None:
        self._made: dict[tuple[object, ...], Expr] = {}
        self._rates: dict[Expr, list[Expr]] = {}
        for power in f.atoms(sympy.exp):
            for rate, rest in _exponents(power):
                self._rates.setdefault(rest, []).append(abs(rate))

    def rational(self, x: Expr) -> Expr:
        if x.is_Rational:
            return x
        if x.is_Symbol:
            return -self._symbol(("size", x), positive=True) if x.is_negative else x
        if x.is_Add or x.is_Mul:
            return x.func(*map(self.rational, x.args))
        if isinstance(x, sympy.exp):
            return sympy.Mul(*[self._exponential(*pair) for pair in _exponents(x)])
        if x.is_Pow and x.exp.is_Rational:
            whole = x.exp.p // x.exp.q
            result = self.rational(x.base) ** whole
            if x.exp.is_Integer:
                return result
            sign = _sign(x.base)
            kind = "positive" if sign and sign.strict else "nonnegative"
            return result * self._symbol((x.base, x.exp - whole), **{kind: True})
        sign = _sign(x.args[0] - 1) if isinstance(x, sympy.log) else None
        if sign or x.is_positive:
            side, strict = sign or (1, True)
            return side * self._symbol((x,), **{"positive" if strict else "nonnegative": True})
        return self._symbol((x,), real=True)

    def _exponential(self, rate: Expr, rest: Expr) -> Expr:
        """Rates that are small multiples of one rate share a symbol."""
        rates = [*self._rates.get(rest, []), abs(rate)]
        unit = sympy.gcd_list(rates)
        unit = unit if max(rates) <= HIGHEST_DEGREE * unit else abs(rate)
        symbol = self._symbol((rest, unit, "exp"), positive=True)
        return (1 + symbol if rest.is_positive else symbol) ** (rate / unit)

    def _symbol(self, key: tuple[object, ...], **assumptions: bool) -> Expr:
        return self._made.setdefault(key, sympy.Dummy(**assumptions))


def _exponents(power: Expr) -> list[tuple[Expr, Expr]]:
    return [term.as_coeff_Mul() for term in sympy.Add.make_args(sympy.expand_mul(power.args[0]))]
