"""A user's own formulas, without sympy: the proofs are made now, and written down as a table."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from qmodel.compiler.recognise import Recipe
from qmodel.compiler.recognise.assembly.entries import shared
from qmodel.compiler.recognise.custom import written
from qmodel.compiler.recognise.lifting import with_argument
from qmodel.emit import runtime
from qmodel.emit.objects import Objects, literal_text, patch
from qmodel.emit.sources import Source, Symbol, Target, symbol_of

MOST_FREE_SIGNS = 2  # arrays in one formula for which every pattern of signs is tried
_HOME = "qmodel.functions.formulas"


def formula_patches(recipe: Recipe, objects: Objects) -> dict[str, Any]:
    """Define each formula for `objects`, and give new bodies to the functions that use sympy."""
    names = {id(item): name for name, item in recipe.source_globals().items()}
    scope: dict[str, Target] = {
        kind.__name__: symbol_of(kind)
        for kind in (written.WrittenLoss, written.Facts, runtime.proved, runtime.unproved)
    }
    proofs, routines = {}, {}
    for formula, data in _formulas(recipe):
        scalar, nonconvex, name = formula._scalar, formula._nonconvex, names[id(formula)]
        text = f"{name} = WrittenLoss({literal_text(scalar)}, {nonconvex}, unproved)"
        objects.define(formula, Symbol(Source(_HOME, text, scope), name))
        settled = formula.settle(data)
        used = with_argument(scalar, ("negate", "t")) if settled.direction < 0.0 else scalar
        for one, signs in itertools.product(dict.fromkeys((scalar, used)), _cases(formula, data)):
            facts = written.facts_of(one, signs, nonconvex)
            proofs[one, signs, nonconvex] = f"Facts{literal_text(tuple(facts))}"
        key = used, len(data), settled.convex
        routines[key] = objects.expression(written._routines(*key), scope)
    patches = {}
    for function, name, table in (
        (written.facts_of, "PROOFS", proofs),
        (written._routines, "ROUTINES", routines),
    ):
        entries = ", ".join(f"{literal_text(key)}: {value}" for key, value in table.items())
        own = {**scope, name: Symbol(Source(_HOME, f"{name} = {{{entries}}}", scope), name)}
        patches[function.__name__] = patch(f"return proved({name}, ({{0}}, {{1}}, {{2}}))", own)
    return patches


def _formulas(recipe: Recipe) -> Iterator[tuple[written.WrittenLoss, tuple[Any, ...]]]:
    """Each with today's values of the data inside it."""
    for step in recipe._steps:
        arguments = dict(zip(step.function.__code__.co_varnames, step.args, strict=False))
        if isinstance(formula := arguments.get("formula"), written.WrittenLoss):
            yield formula, tuple(map(shared, recipe.bound_value(arguments["data"])))


def _cases(formula: written.WrittenLoss, data: tuple[Any, ...]) -> list[written.Signs]:
    """The patterns of signs in today's rows, and every pattern of the arrays if they are few."""
    arrays = [np.ndim(datum) > 0 for datum in data]
    rows = np.column_stack(np.broadcast_arrays(np.zeros(1), *map(np.sign, data)))[:, 1:]
    found = [tuple(row) for row in np.unique(rows, axis=0)] if data else [()]
    if sum(arrays) <= MOST_FREE_SIGNS:
        choices = [(1, -1, 0) if a else (sign,) for a, sign in zip(arrays, found[0], strict=True)]
        found = list(itertools.product(*choices))
    cases: list[written.Signs] = []
    for signs in found:
        pattern: Any = tuple("+" if sign > 0 else "-" if sign < 0 else 0.0 for sign in signs)
        cases.append(pattern)
        if written.facts_of(formula._scalar, pattern, formula._nonconvex).verdict != "convex":
            triples = zip(pattern, data, arrays, strict=True)
            cases.append(tuple(sign if is_array else float(d) for sign, d, is_array in triples))
    return cases
