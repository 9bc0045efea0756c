"""Checks of names, order and size, made before any data is read or any expression built."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from qmodel.parser import syntax
from qmodel.parser.limits import MAX_NESTING, MAX_OPERATIONS
from qmodel.parser.source import LocatedError, quoted, suggestion
from qmodel.parser.syntax import Node

_WRITTEN_OUT = "with every `let` written out where it is used"


@dataclass
class _Cost:
    """Upper bounds for an expression with every `let` written out."""

    operations: int = 1
    depth: int = 1
    uses: Counter[str] = field(default_factory=Counter)  # of the enclosing function's parameters

    def include(self, part: "_Cost", times: int = 1) -> None:
        self.operations += times * part.operations
        for name, count in part.uses.items():
            self.uses[name] += times * count


def check(statements: Sequence[Node], functions: Collection[str], values: Collection[str]) -> None:
    """Raise at the first fault. `functions` and `values` are the names that the language has."""
    _Checker(statements, functions, values).run()
    _check_order(statements)


def _check_order(statements: Sequence[Node]) -> None:
    has_objective = constraints_allowed = False
    for statement in statements:
        match statement:
            case syntax.Objective() if has_objective:
                raise LocatedError(statement.at, "a model has one objective; this is a second.")
            case syntax.Objective():
                has_objective = True
            case syntax.SubjectTo():
                constraints_allowed = True
            case syntax.Comparison() if not constraints_allowed:
                raise LocatedError(statement.at, "constraints go after a `subject to` line.")
    if not has_objective:
        raise LocatedError(
            statements[-1].at if statements else 0,
            "the model has no objective. Add a line that starts with `minimize` or `maximize`.",
        )


def _values_declared(statement: Node) -> list[tuple[str, int]]:
    if isinstance(statement, syntax.Data):
        return [(name.text, name.at) for name in statement.names]
    if isinstance(statement, syntax.Declaration | syntax.LetValue):
        return [(statement.name, statement.at)]
    return []


class _Checker:
    def __init__(
        self, statements: Sequence[Node], functions: Collection[str], values: Collection[str]
    ) -> None:
        self.statements = statements
        self.built_in = functions
        self.built_in_called: set[str] = set()
        self.reserved = values
        self.values = {name: _Cost() for name in values}
        self.functions: dict[str, tuple[list[str], _Cost]] = {}
        self.defining: str | None = None

    def run(self) -> None:
        total = 0
        for statement in self.statements:
            if isinstance(statement, syntax.LetFunction):
                self.define(statement)
                continue
            cost = self.measure(statement, {}, 0)
            total += cost.operations
            if total > MAX_OPERATIONS:
                raise _too_large(statement)
            for name, at in _values_declared(statement):
                if name in self.values:
                    state = "a word of the language" if name in self.reserved else "already defined"
                    raise LocatedError(at, f"{quoted(name)} is {state}. Choose another name.")
                self.values[name] = cost if isinstance(statement, syntax.LetValue) else _Cost()

    def define(self, function: syntax.LetFunction) -> None:
        # Hiding an atom is allowed, so that a new atom breaks no model, but not halfway through.
        if function.name in self.functions or function.name in self.built_in_called:
            message = f"{quoted(function.name)} is already in use. Choose another name."
            raise LocatedError(function.at, message)
        scope: dict[str, _Cost] = {}
        for parameter in function.parameters:
            if parameter.text in scope or parameter.text in self.reserved:
                raise LocatedError(parameter.at, f"{quoted(parameter.text)} is already in use.")
            scope[parameter.text] = _Cost(uses=Counter([parameter.text]))
        self.defining = function.name
        self.functions[function.name] = list(scope), self.measure(function.body, scope, 0)
        self.defining = None

    def measure(self, node: Node, scope: Mapping[str, _Cost], level: int) -> _Cost:
        if level > MAX_NESTING:
            raise _too_deep(node)
        if isinstance(node, syntax.Name):
            return self.look_up(node, scope)
        if isinstance(node, syntax.Call):
            self.require_function(node, scope)
        parts = []
        if isinstance(node, syntax.Generator | syntax.Comparison):
            if level + len(node.clauses) > MAX_NESTING:
                raise _too_deep(node)
            for clause in node.clauses:
                parts.append(self.measure(clause.over, scope, level + 1))
                scope = {**scope, clause.index: _Cost()}
        parts += [self.measure(child, scope, level + 1) for child in syntax.children(node)]

        cost = _Cost(depth=_own_depth(node) + max((part.depth for part in parts), default=0))
        repeats = [1] * len(parts)
        if isinstance(node, syntax.Call) and node.name in self.functions:
            parameters, body = self.functions[node.name]
            repeats = [max(1, body.uses[name]) for name in _bound_names(node, parameters)]
            cost.operations += body.operations
            cost.depth += body.depth
        for part, times in zip(parts, repeats, strict=True):
            cost.include(part, times)
        if cost.depth > MAX_NESTING:
            raise _too_deep(node)
        if cost.operations > MAX_OPERATIONS:
            raise _too_large(node)
        return cost

    def look_up(self, name: syntax.Name, scope: Mapping[str, _Cost]) -> _Cost:
        if cost := scope.get(name.text) or self.values.get(name.text):
            return cost
        shown = quoted(name.text)
        if any(name.text in dict(_values_declared(each)) for each in self.statements):
            raise LocatedError(name.at, f"{shown} is used before it is defined.")
        if name.text in self.functions or name.text in self.built_in:
            raise LocatedError(name.at, f"{shown} is a function. Write {name.text}(...).")
        advice = suggestion(name.text, [*self.values, *scope])
        advice = advice or " Declare it with data, param, var or let; text goes in quotes."
        raise LocatedError(name.at, f"unknown name {shown}.{advice}")

    def require_function(self, call: syntax.Call, scope: Mapping[str, _Cost]) -> None:
        shown = quoted(call.name)
        if call.name == self.defining:
            raise LocatedError(call.at, f"{shown} uses itself; a function cannot be recursive.")
        if call.name in self.functions:
            return
        if call.name in self.built_in:
            self.built_in_called.add(call.name)
            return
        if call.name in scope or call.name in self.values:
            raise LocatedError(
                call.at,
                f"{shown} is not a function. To multiply, write *; to take an entry, write [ ].",
            )
        for each in self.statements:
            if isinstance(each, syntax.LetFunction) and each.name == call.name:
                raise LocatedError(call.at, f"{shown} is used before it is defined.")
        advice = suggestion(call.name, [*self.built_in, *self.functions])
        raise LocatedError(call.at, f"unknown function {shown}.{advice}")


def _bound_names(call: syntax.Call, parameters: list[str]) -> list[str]:
    """The parameter that each argument of the call gives a value to."""
    names = [*parameters[: len(call.arguments)], *(keyword.name for keyword in call.keywords)]
    if len(call.arguments) > len(parameters) or sorted(names) != sorted(parameters):
        signature = f"{call.name}({', '.join(parameters)})"
        raise LocatedError(call.at, f"the arguments do not match the definition, {signature}.")
    return names


def _own_depth(node: Node) -> int:
    if isinstance(node, syntax.Chain) and not node.is_sum:
        return len(node.steps)
    return 1 + len(node.clauses) if isinstance(node, syntax.Generator) else 1


def _too_deep(node: Node) -> LocatedError:
    return LocatedError(
        node.at, f"operations are nested deeper than the limit of {MAX_NESTING}, {_WRITTEN_OUT}."
    )


def _too_large(node: Node) -> LocatedError:
    return LocatedError(
        node.at,
        f"the model is larger than the limit of {MAX_OPERATIONS:,} operations, {_WRITTEN_OUT}. "
        "Use vectors in place of many like terms, and a `data` line in place of long lists.",
    )
