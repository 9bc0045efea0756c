"""The whole text of an emitted module."""

import ast
from collections.abc import Iterator, Sequence
from importlib.metadata import version
from typing import Any

from qmodel import solving
from qmodel.compiler.form import CompositeForm
from qmodel.compiler.recognise import Recipe
from qmodel.emit import front, naming, runtime, sections, statements
from qmodel.emit.facts import knowledge_of
from qmodel.emit.finish import excuses, finished
from qmodel.emit.formulas import formula_patches
from qmodel.emit.knowledge import Knowledge, nested_objects
from qmodel.emit.objects import Objects
from qmodel.emit.reach import linked
from qmodel.emit.sources import Source, Symbol, Target, symbol_of
from qmodel.emit.trees import Node, bound_names, changed
from qmodel.methods.catalogue import method_for
from qmodel.methods.course import Course
from qmodel.modeling.printing import describe

_FRONT = "qmodel.emit.front"


def emit(model: Sequence[Any], recipe: Recipe, form: CompositeForm, solver: object) -> str:
    """`model` is the objective and then the constraints."""
    lines = [describe(part, recipe.names) for part in model]
    lines[1:] = [f"subject to {line}" for line in lines[1:]]
    with solving.analysed(form) as oracle:
        plan = solving.plan_for(oracle, solver)
        # Whether Catalyst can help its inner method is for each call's data to decide.
        method = plan._method if solver is None else method_for(solver)
        return _text(lines, recipe, form, oracle, Course(method, plan._fallback, plan._has_kinks))


def _text(
    model: list[str], recipe: Recipe, form: CompositeForm, oracle: Any, course: Course
) -> str:
    objects, parts = Objects(), front.Front(recipe)
    knowledge = knowledge_of(form, oracle, course, objects)
    knowledge.patches |= formula_patches(recipe, objects)
    roots = _roots(recipe, course, parts, objects)
    definitions = linked(roots, knowledge)
    leading = [_FRONT, *(type(part).__module__ for part in nested_objects(course))]
    arranged = finished(list(sections.arranged(definitions, leading)), knowledge)

    nodes = [node for _, node, _ in arranged]
    defined = [
        Symbol(symbol.source, name) for symbol, node, _ in arranged for name in bound_names(node)
    ]
    names = naming.chosen_names(defined, nodes, _wishes(roots, knowledge))
    lines = [parts.docstring(model, course.method.name, version("qmodel"))]
    lines += [*excuses(nodes), *naming.import_lines(names, nodes)]
    lines += ["", '__all__ = ["solve"]']
    return "\n".join([*lines, *_body(arranged, names)]) + "\n"


def _roots(recipe: Recipe, course: Course, parts: front.Front, objects: Objects) -> list[Symbol]:
    used = {name: objects.symbol(item, name) for name, item in recipe.source_globals().items()}
    build_form = Symbol(Source(_FRONT, recipe.source(), used), "build_form")
    scope: dict[str, Target] = {}
    text = front.plan_text(course, objects.expression(course, scope))
    plan = Symbol(Source(_FRONT, text, scope), "plan")
    scope = {f.__name__: symbol_of(f) for f in (runtime.solve_form, runtime.other_inputs)}
    scope |= {"build_form": build_form, "plan": plan, "np": objects.kernel_scope["np"]}
    return [build_form, Symbol(Source(_FRONT, parts.solve(), scope), "solve"), plan]


def _wishes(roots: list[Symbol], knowledge: Knowledge) -> dict[Target, str]:
    """A routine takes the open name that it fills, as it does in the modules that really run."""
    bound = knowledge.bindings.items()
    wishes: dict[Target, str] = {t: name for name, t in bound if isinstance(t, Symbol)}
    return wishes | {root: root.name for root in roots}


def _body(
    arranged: list[tuple[Symbol, Node, list[str]]], names: dict[Target, str]
) -> Iterator[str]:
    was_long, source = True, None
    for symbol, node, headings in arranged:
        is_long = isinstance(node, ast.FunctionDef | ast.ClassDef)
        node = naming.renamed(node, names)
        if is_long:
            node = changed(node, name=names[symbol])
        lines = statements.written(node)
        if headings:
            yield "\n"
            yield "\n\n".join(headings)
            yield "\n" if is_long else ""
        elif is_long or was_long:
            yield "\n"
        elif symbol.source is not source or len(lines) > 1:
            yield ""
        yield from lines
        was_long, source = is_long, symbol.source
