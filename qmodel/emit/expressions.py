"""Expressions with what is known put in, and simplified."""

import ast
import operator
from typing import Any

from qmodel.emit.knowledge import PRESENT, UNKNOWN, Knowledge, spellings
from qmodel.emit.sources import Import, Symbol
from qmodel.emit.trees import (
    COMPREHENSIONS,
    Node,
    changed,
    is_empty,
    is_intact,
    is_literal,
    is_pure,
    last_name,
    literal,
    mapped,
    reference,
    target_of,
    value_of,
)

COMPILING_METHOD = "_compiled"  # of an oracle; an emitted kernel needs no more than its decorator

_COMPARISONS: dict[type, Any] = {
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Is: operator.is_,
    ast.IsNot: operator.is_not,
    ast.Gt: operator.gt,
    ast.Lt: operator.lt,
    ast.GtE: operator.ge,
    ast.LtE: operator.le,
    ast.In: lambda item, items: item in items,
    ast.NotIn: lambda item, items: item not in items,
}
_OF_NOTHING = {"any": False, "all": True, "sum": 0, "len": 0, "tuple": ()}


class Simplifier:
    """For the code of one module, and of one class if `owner` is given."""

    def __init__(self, knowledge: Knowledge, module: str, owner: type | None = None) -> None:
        self.knowledge, self.owner = knowledge, owner
        self.facts = knowledge.facts_in(module)
        # All that the result depends on, so that it can be reused for as long as that holds.
        self.texts_sought: set[str] = set()
        self.answers: dict[tuple[Any, ...], Any] = {}

    def _ask(self, question: Any, *arguments: Any) -> Any:
        answer = self.answers[question, *arguments] = question(*arguments)
        return answer

    def test(self, node: Node) -> Node:
        """For an expression of which only the truth matters."""
        if self._known(node) is PRESENT:
            return literal(True)
        node = self._boolean(node, True) if isinstance(node, ast.BoolOp) else self.value(node)
        return literal(bool(value_of(node))) if is_literal(node) or is_empty(node) else node

    def value(self, node: Node) -> Node:
        if isinstance(node, ast.FormattedValue) and not target_of(node.value):
            return node
        if (target := target_of(node)) is not None:
            bound = self.knowledge.bound(target)
            if not isinstance(bound, Symbol | Import):
                return literal(bound)
            return node if bound is target else reference(bound, node.hidden)
        if (known := self._known(node)) not in (UNKNOWN, PRESENT):
            return literal(known)
        if isinstance(node, ast.BoolOp):
            return self._boolean(node, False)
        if isinstance(node, ast.IfExp):
            test = self.test(node.test)
            if is_literal(test):
                return self.value(node.body if test.value else node.orelse)
            body, orelse = self.value(node.body), self.value(node.orelse)
            return changed(node, test=test, body=body, orelse=orelse)
        if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not):
            test = self.test(node.operand)
            return literal(not test.value) if is_literal(test) else changed(node, operand=test)
        if isinstance(node, ast.Call):
            return self._call(node)
        new = mapped(node, self.value)
        if isinstance(node, ast.Attribute | ast.Subscript) and is_literal(new.value):
            return changed(new, value=node.value)  # it may be written to, which must be seen
        if isinstance(node, ast.Compare) and len(node.ops) == 1:
            return self._comparison(new)
        if isinstance(node, COMPREHENSIONS) and is_empty(new.generators[0].iter):
            return _nothing(new)
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add):
            return _sum(new)
        if isinstance(node, ast.Tuple | ast.List):
            parts = [e for e in new.elts if not (isinstance(e, ast.Starred) and is_empty(e.value))]
            return changed(new, elts=parts)
        return new

    def _known(self, node: Node) -> Any:
        if not isinstance(getattr(node, "ctx", ast.Load()), ast.Load):
            return UNKNOWN
        if self.owner and isinstance(node, ast.Attribute) and last_name(node.value) == "self":
            option = self._ask(self.knowledge.option, self.owner, node.attr)
            if option is not UNKNOWN:
                return option
        texts = spellings(node)
        self.texts_sought.update(texts)
        known = next((self.facts[text] for text in texts if text in self.facts), UNKNOWN)
        is_droppable = (
            not isinstance(node, ast.Call) or known is UNKNOWN or all(map(is_pure, node.args))
        )
        return known if is_droppable else UNKNOWN

    def _boolean(self, node: Node, is_test: bool) -> Node:
        decisive = isinstance(node.op, ast.Or)
        kept: list[Node] = []
        for number, part in enumerate(node.values, 1):
            part = self.test(part) if is_test else self.value(part)
            if is_literal(part) and bool(value_of(part)) == decisive:
                kept = [part] if is_test and all(map(is_pure, kept)) else [*kept, part]
                break
            if not is_literal(part) or (number == len(node.values) and not is_test):
                kept.append(part)
        if len(kept) < 2:
            return kept[0] if kept else literal(not decisive)
        return changed(node, values=kept)

    def _comparison(self, node: Node) -> Node:
        left, right, kind = node.left, node.comparators[0], type(node.ops[0])
        is_about_none = kind in (ast.Is, ast.IsNot) and getattr(right, "value", 0) is None
        if is_about_none and self._known(left) is PRESENT:
            return literal(kind is ast.IsNot)
        items = right.elts if isinstance(right, ast.Tuple) else [right]
        if kind in _COMPARISONS and is_literal(left) and all(map(is_literal, items)):
            return literal(_COMPARISONS[kind](value_of(left), ast.literal_eval(right)))
        return node

    def _call(self, node: Node) -> Node:
        name = last_name(node.func)
        if name == COMPILING_METHOD:
            return self.value(node.args[0])
        if name == "bool" and node.args and is_literal(truth := self.test(node.args[0])):
            return truth
        if isinstance(kind := _running(node.func), type):
            is_left_out = self.knowledge.is_left_out
            keywords = [k for k in node.keywords if not self._ask(is_left_out, kind, k.arg)]
            node = changed(node, keywords=keywords)
        node = mapped(node, self.value)
        if not isinstance(node.func, ast.Name) or target_of(node.func) or not node.args:
            return node
        first = node.args[0]
        if name == "isinstance":
            return self._instance_test(node)
        if name in _OF_NOTHING and len(node.args) == 1 and is_empty(first):
            return literal(_OF_NOTHING[name])
        if name == "any" and getattr(getattr(first, "elt", None), "value", None) is False:
            return literal(False)
        return node

    def _instance_test(self, node: Node) -> Node:
        subject, written = node.args[0], _alternatives(node.args[1])
        if is_literal(subject) and all(_running(kind) for kind in written):
            return literal(False)
        is_made = self.knowledge.is_ever_made
        kinds = [k for k in written if not _running(k) or self._ask(is_made, _running(k))]
        if not kinds:
            return literal(False)
        if len(kinds) == len(written):
            return node
        union = kinds[0] if len(kinds) == 1 else ast.Tuple(kinds, ast.Load())
        return changed(node, args=[subject, union])


def _running(node: Node) -> Any:
    """The class of ours that a name means, if it means one."""
    target = target_of(node)
    return target.value if isinstance(target, Symbol) and isinstance(target.value, type) else None


def _alternatives(node: Node) -> list[Node]:
    if isinstance(node, ast.BinOp):
        return [*_alternatives(node.left), *_alternatives(node.right)]
    return list(node.elts) if isinstance(node, ast.Tuple) else [node]


def _nothing(comprehension: Node) -> Node:
    if isinstance(comprehension, ast.GeneratorExp):
        return literal(())
    return ast.List([], ast.Load()) if isinstance(comprehension, ast.ListComp) else comprehension


def _sum(node: Node) -> Node:
    left, right = node.left, node.right
    if is_empty(left) or is_empty(right):
        return right if is_empty(left) else left
    is_new_zero = not is_intact(right) and is_literal(right) and value_of(right) == 0
    return left if is_new_zero and not hasattr(right, "lineno") else node
