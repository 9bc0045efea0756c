"""The syntax tree of a model. Each `at` is an offset into its text."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Node:
    at: int


@dataclass(frozen=True, slots=True)
class Literal(Node):
    value: float | str


@dataclass(frozen=True, slots=True)
class Name(Node):
    text: str


@dataclass(frozen=True, slots=True)
class ListOf(Node):
    items: tuple[Node, ...]


@dataclass(frozen=True, slots=True)
class Step(Node):
    """An operator and what stands to its right."""

    operator: str
    operand: Node


@dataclass(frozen=True, slots=True)
class Chain(Node):
    """Operators of one precedence, kept flat so that a long sum is not a deep tree."""

    first: Node
    steps: tuple[Step, ...]

    @property
    def is_sum(self) -> bool:
        return self.steps[0].operator in ("+", "-")


@dataclass(frozen=True, slots=True)
class Negation(Node):
    operand: Node


@dataclass(frozen=True, slots=True)
class Transpose(Node):
    operand: Node


@dataclass(frozen=True, slots=True)
class Slice(Node):
    bounds: tuple[Node | None, ...]  # start, stop and perhaps step


@dataclass(frozen=True, slots=True)
class Subscript(Node):
    operand: Node
    keys: tuple[Node, ...]


@dataclass(frozen=True, slots=True)
class Keyword(Node):
    name: str
    value: Node


@dataclass(frozen=True, slots=True)
class Call(Node):
    name: str
    arguments: tuple[Node, ...]
    keywords: tuple[Keyword, ...]


@dataclass(frozen=True, slots=True)
class ForClause(Node):
    index: str
    over: Node


@dataclass(frozen=True, slots=True)
class Generator(Node):
    body: Node
    clauses: tuple[ForClause, ...]


@dataclass(frozen=True, slots=True)
class Data(Node):
    names: tuple[Name, ...]
    file: Literal | None
    options: tuple[Keyword, ...]


@dataclass(frozen=True, slots=True)
class Declaration(Node):
    name: str
    shape: tuple[Node, ...] | None
    attributes: tuple[Keyword, ...]


@dataclass(frozen=True, slots=True)
class Var(Declaration):
    pass


@dataclass(frozen=True, slots=True)
class Param(Declaration):
    value: Node | None


@dataclass(frozen=True, slots=True)
class LetValue(Node):
    name: str
    body: Node


@dataclass(frozen=True, slots=True)
class LetFunction(Node):
    name: str
    parameters: tuple[Name, ...]
    body: Node


@dataclass(frozen=True, slots=True)
class Objective(Node):
    maximize: bool
    body: Node


@dataclass(frozen=True, slots=True)
class SubjectTo(Node):
    pass


@dataclass(frozen=True, slots=True)
class Comparison(Node):
    first: Node
    steps: tuple[Step, ...]
    clauses: tuple[ForClause, ...]


def children(node: Node) -> tuple[Node, ...]:
    """The expressions directly inside a node, in the order written."""
    match node:
        case ListOf():
            return node.items
        case Chain() | Comparison():
            return (node.first, *(step.operand for step in node.steps))
        case Negation() | Transpose():
            return (node.operand,)
        case Slice():
            return tuple(bound for bound in node.bounds if bound is not None)
        case Subscript():
            return (node.operand, *node.keys)
        case Call():
            return (*node.arguments, *(keyword.value for keyword in node.keywords))
        case Generator() | LetValue() | LetFunction() | Objective():
            return (node.body,)
        case Data():
            return tuple(option.value for option in node.options)
        case Declaration():
            value = (node.value,) if isinstance(node, Param) and node.value else ()
            return (*(node.shape or ()), *(each.value for each in node.attributes), *value)
    return ()
