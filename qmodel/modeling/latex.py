"""Expressions in LaTeX, for notebooks. No part of a user's name can act as a command."""

import re
from collections.abc import Sequence
from typing import Any

from qmodel.modeling.numerics import REDUCTIONS
from qmodel.modeling.printing import MOST_OPERANDS, Names, _key_text
from qmodel.modeling.tree import leaves

MOST_CHARACTERS = 4000  # beyond this the plain text is the better view
LONGEST_NAME = 40

_RELATION, _SUM, _PRODUCT, _POWER, _ATOM = range(5)
_RELATIONS = {"<=": r"\le", ">=": r"\ge", "==": "="}
_GOALS = {"Minimize": "minimise", "Maximize": "maximise"}
# For one operand, which # stands for, with how tightly the result binds.
_NOTATION = {
    "abs": (r"\left\lvert # \right\rvert", _ATOM),
    "sqrt": (r"\sqrt{#}", _ATOM),
    "norm1": (r"\left\lVert # \right\rVert_1", _POWER),
    "norm2": (r"\left\lVert # \right\rVert_2", _POWER),
    "norm_inf": (r"\left\lVert # \right\rVert_\infty", _POWER),
    "normNuc": (r"\left\lVert # \right\rVert_\ast", _POWER),
    "sum_squares": (r"\left\lVert # \right\rVert_2^2", _POWER),
    "pos": (r"\left(#\right)_+", _POWER),
    "logistic": (r"\log\left(1 + \exp\left(#\right)\right)", _POWER),
    "log1p": (r"\log\left(1 + #\right)", _POWER),
}
_GREEK = ("alpha", "beta", "gamma", "delta", "theta", "kappa", "lam", "mu", "rho", "sigma", "tau")
_ENTRYWISE = ("norm1", "norm_inf", "sum_squares")  # of a matrix, where the signs mean other norms


def typeset(parts: Sequence[Any]) -> str | None:
    """An expression, a constraint, an objective, or an objective and its constraints."""
    text = aligned(parts, Names(leaves(parts)))
    return rf"$\displaystyle {text}$" if len(text) <= MOST_CHARACTERS else None


def aligned(parts: Sequence[Any], names: Names) -> str:
    first, *constraints = parts
    if not constraints:
        return _tex(first, names, _RELATION)
    rows = [rf"\text{{{_GOALS[first.op]}}}\quad & {_tex(first.args[0], names, _SUM)}"]
    for number, text in enumerate(_abridged(constraints, names, _RELATION)):
        rows.append((r"\text{subject to}\quad " if number == 0 else "") + f"& {text}")
    return r"\begin{aligned} " + r" \\ ".join(rows) + r" \end{aligned}"


def name_tex(name: str) -> str:
    """Only letters, digits and underscores are shown, and any other character is a space."""
    words = re.sub(r"\W+", " ", name[:LONGEST_NAME]).strip() or "?"
    if len(words) == 1 and words.isascii() and words.isalpha():
        return words
    if words in _GREEK:
        return f"{{\\{'lambda' if words == 'lam' else words}}}"
    pieces = (rf"\textit{{{piece}}}" if piece else "" for piece in words.split("_"))
    return "{" + r"\_".join(pieces) + "}"


def number_tex(text: str) -> str:
    digits, _, exponent = text.replace("inf", r"\infty").replace(",", "{,}").partition("e")
    if not exponent:
        return digits
    power = f"10^{{{int(exponent)}}}"
    return digits[:-1] + power if digits in ("1", "-1") else rf"{digits} \times {power}"


def _tex(node: Any, names: Names, context: int) -> str:
    if not hasattr(node, "op"):
        is_number = isinstance(node, int | float)
        return number_tex(f"{node:g}") if is_number else rf"\text{{{_plain(str(node))}}}"
    text, binding = _parts(node, names)
    return rf"\left({text}\right)" if binding < context else text


def _parts(node: Any, names: Names) -> tuple[str, int]:
    op, args = node.op, node.args
    if getattr(node, "spelling", None):
        name, operands, axis = node.spelling
        return _function(name, operands, axis, names)
    if not args:
        if op != "constant" or node.shape or node.given_name:
            return name_tex(names.of(node)), _ATOM
        text = number_tex(names.of(node))
        return text, _PRODUCT if text[0] == "-" or "^" in text else _ATOM
    if op in _GOALS:
        return rf"\text{{{_GOALS[op]}}}\quad {_tex(args[0], names, _SUM)}", _RELATION
    if op in _RELATIONS:
        return f" {_RELATIONS[op]} ".join(_tex(arg, names, _SUM) for arg in args), _RELATION
    if op == "add":
        first, *rest = _abridged(args, names, _SUM)
        return first + "".join(f" - {t[1:]}" if t[0] == "-" else f" + {t}" for t in rest), _SUM
    if op == "negate":
        return "-" + _unsigned(_tex(args[0], names, _PRODUCT)), _PRODUCT
    if op in ("matmul", "multiply"):
        return _product(node, names), _PRODUCT
    if op == "divide":
        return r"\frac{{{}}}{{{}}}".format(*(_tex(arg, names, _SUM) for arg in args)), _POWER
    if op == "transpose":
        return _tex(args[0], names, _ATOM) + r"^\top", _POWER
    if op == "power":
        return f"{_tex(args[0], names, _ATOM)}^{{{_tex(node.options[0], names, _SUM)}}}", _POWER
    if op == "index":
        key = _plain(",".join(map(_key_text, node.options[0])))
        return rf"{_tex(args[0], names, _ATOM)}_{{\text{{{key}}}}}", _POWER
    if op in REDUCTIONS:
        return _function(op, (*args, *node.options[2:]), node.options[0], names)
    return _function(op, (*args, *node.options), None, names)


def _product(node: Any, names: Names) -> str:
    left, right = node.args
    is_inner = node.op == "matmul" and left.ndim == 1 and left.op != "index"
    first = _tex(left, names, _ATOM) + r"^\top" if is_inner else _tex(left, names, _PRODUCT)
    is_chain = node.op == right.op == "matmul"
    second = _unsigned(_tex(right, names, _PRODUCT if is_chain else _POWER))
    if node.op == "multiply" and 1 not in (left.size, right.size):
        return rf"{first} \odot {second}"
    return rf"{first} \cdot {second}" if second[0].isdigit() else rf"{first}\,{second}"


def _function(name: str, operands: Any, axis: int | None, names: Names) -> tuple[str, int]:
    first, is_whole = operands[0], axis is None
    if name == "square":
        return _tex(first, names, _ATOM) + "^2", _POWER
    if name == "sum" and is_whole:
        return r"\sum " + _unsigned(_tex(first, names, _POWER)), _PRODUCT
    if name == "quad_form":
        x = _tex(first, names, _ATOM)
        return rf"{x}^\top {_tex(operands[1], names, _POWER)}\,{x}", _PRODUCT
    if name in ("norm", "mixed_norm", "pnorm") and is_whole and (name != "pnorm" or first.ndim < 2):
        orders = ",".join(_tex(p, names, _SUM) for p in operands[1:])
        return rf"\left\lVert {_tex(first, names, _SUM)} \right\rVert_{{{orders}}}", _POWER
    if name in _NOTATION and is_whole:
        pattern, binding = _NOTATION[name]
        if name in _ENTRYWISE and first.ndim == 2 and 1 not in first.shape:
            pattern = pattern.replace("#", r"\operatorname{vec}\left(#\right)")
        return pattern.replace("#", _tex(first, names, _SUM)), binding
    word = {"maximum": "max", "minimum": "min"}.get(name, name).replace("_", "")
    along = "" if is_whole else rf"_{{\text{{axis {axis}}}}}"
    inside = ", ".join(_abridged(operands, names, _SUM))
    return rf"\operatorname{{{word}}}{along}\left({inside}\right)", _POWER


def _abridged(operands: Sequence[Any], names: Names, context: int) -> list[str]:
    if len(operands) > MOST_OPERANDS:
        more = rf"\cdots\ \text{{({len(operands) - 2:,} more)}}"
        return [*_abridged(operands[:2], names, context), more]
    return [_tex(operand, names, context) for operand in operands]


def _unsigned(text: str) -> str:
    return rf"\left({text}\right)" if text[0] == "-" else text


def _plain(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9,:.()\[\] -]", "", text)
