"""Syntax to values. `checking` has already bounded the recursion and found every name."""

from collections.abc import Mapping, Sequence
from typing import Any

from qmodel.errors import ModelError
from qmodel.modeling import Constraint
from qmodel.parser import syntax
from qmodel.parser.calls import TOTALS, call_built_in
from qmodel.parser.loop_algebra import collected, over_loops, subscript
from qmodel.parser.loops import Indexed, Loop, Operand, Position, aligned, cannot_vectorise
from qmodel.parser.operators import combine, negate
from qmodel.parser.source import LocatedError, located
from qmodel.parser.syntax import Node
from qmodel.parser.values import NAMED_VALUES, Value, fixed_array, operand, whole_number

Scope = Mapping[str, Value]  # a function's parameters and the loops' indices


class Evaluator:
    def __init__(self) -> None:
        self.values: dict[str, Value] = dict(NAMED_VALUES)
        self.functions: dict[str, syntax.LetFunction] = {}

    def evaluate(self, node: Node, scope: Scope) -> Value:
        with located(node.at):
            match node:
                case syntax.Literal():
                    return node.value
                case syntax.Name():
                    return scope[node.text] if node.text in scope else self.values[node.text]
                case syntax.ListOf():
                    return [self.evaluate(item, scope) for item in node.items]
                case syntax.Chain():
                    return self._chain(node, scope)
                case syntax.Negation():
                    return negate(self.evaluate(node.operand, scope))
                case syntax.Transpose():
                    x = operand(self.evaluate(node.operand, scope))
                    return x if isinstance(x, Indexed) else x.T  # a step sees at most a vector
                case syntax.Subscript():
                    x = operand(self.evaluate(node.operand, scope))
                    return subscript(x, [self._key(key, scope) for key in node.keys])
                case syntax.Call():
                    return self._call(node, scope)
                case syntax.Generator():
                    return collected(*self._body_and_loops(node, scope))
        raise AssertionError(f"{node} is not an expression")

    def constraints(self, comparison: syntax.Comparison) -> list[Constraint]:
        """One for each sign in a chain such as 0 <= w <= 1."""
        scope, _ = self._enter(comparison.clauses, {})
        left = self.evaluate(comparison.first, scope)
        constraints = []
        for step in comparison.steps:
            right = self.evaluate(step.operand, scope)
            with located(step.at):
                sides, _ = aligned([operand(left), operand(right)])
                constraints.append(Constraint(sides[0], step.operator, sides[1]))
            left = right
        return constraints

    def _chain(self, chain: syntax.Chain, scope: Scope) -> Value:
        result = self.evaluate(chain.first, scope)
        for step in chain.steps:
            right = self.evaluate(step.operand, scope)
            with located(step.at):
                result = combine(result, step.operator, right)
        return result

    def _key(self, node: Node, scope: Scope) -> Any:
        with located(node.at):
            if isinstance(node, syntax.Slice):
                return slice(*[end and self._whole(end, scope, "a slice") for end in node.bounds])
            key = self.evaluate(node, scope)
            if isinstance(key, Position):
                return key
            positions = operand(key)
            if isinstance(positions, Indexed):
                raise cannot_vectorise("the subscript is looked up anew at each step")
            if positions.ndim == 1:
                array = fixed_array(positions, "a subscript")
                return [whole_number(each, "a subscript") for each in array.tolist()]
            return whole_number(key, "a subscript")

    def _whole(self, node: Node, scope: Scope, what: str) -> int:
        with located(node.at):
            return whole_number(self.evaluate(node, scope), f"the end of {what}")

    def _call(self, call: syntax.Call, scope: Scope) -> Value:
        function = self.functions.get(call.name)
        first = call.arguments[0] if call.arguments else None
        is_total = call.name in TOTALS and not function and len(syntax.children(call)) == 1
        if is_total and isinstance(first, syntax.Generator):
            return over_loops(TOTALS[call.name], *self._body_and_loops(first, scope))
        arguments = [self.evaluate(argument, scope) for argument in call.arguments]
        keywords = {keyword.name: self.evaluate(keyword.value, scope) for keyword in call.keywords}
        if not function:
            return call_built_in(call.name, arguments, keywords)
        names = (parameter.text for parameter in function.parameters)
        try:
            return self.evaluate(
                function.body, dict(zip(names, arguments, strict=False)) | keywords
            )
        except LocatedError as error:
            error.called_from = call.at
            raise

    def _body_and_loops(self, node: syntax.Generator, scope: Scope) -> tuple[Operand, list[Loop]]:
        scope, loops = self._enter(node.clauses, scope)
        with located(node.at):
            return operand(self.evaluate(node.body, scope)), loops

    def _enter(self, clauses: Sequence[syntax.ForClause], scope: Scope) -> tuple[Scope, list[Loop]]:
        loops = []
        for clause in clauses:
            with located(clause.over.at):
                loops.append(self._loop(clause, scope))
            scope = {**scope, clause.index: Position(loops[-1])}
        return scope, loops

    def _loop(self, clause: syntax.ForClause, scope: Scope) -> Loop:
        over = clause.over
        if isinstance(over, syntax.Call) and over.name == "range" and "range" not in self.functions:
            if over.keywords or len(over.arguments) not in (1, 2):
                raise ModelError("write range(stop) or range(start, stop).")
            start, stop = [0, *(self._whole(end, scope, "a range") for end in over.arguments)][-2:]
            loop = Loop(clause.index, start, stop - start, may_skip=True)
        else:
            count = self.evaluate(over, scope)
            if operand(count).shape:
                raise ModelError("a `for` runs over rows(X), cols(X) or range(start, stop).")
            loop = Loop(clause.index, 0, whole_number(count, "a count of steps"), may_skip=False)
        if loop.count < 1:
            raise ModelError("this `for` has no steps.")
        return loop
