"""An elementwise expression as a scalar formula in one affine map t and data c0, c1, ..."""

from typing import Any, NamedTuple

from qmodel.compiler.recognise.affine import Affine, add_up
from qmodel.compiler.recognise.assembly.entries import huber_threshold, product_of, sum_of
from qmodel.compiler.recognise.data import spread
from qmodel.compiler.recognise.formula import Call, Formula, factors, times, varies
from qmodel.compiler.recognise.reader import Reader, keeps_order
from qmodel.modeling.expression import AFFINE, NONLINEAR, Expression
from qmodel.modeling.numerics import ELEMENTWISE

# A float, "t", a datum, or a tuple of an operation's name and its operands.
# A datum is written ("datum", k), or ("threshold", k) if it is known not to be negative.
Scalar = Any

MOST_OPERATIONS = 60  # far above any loss; it keeps the algebra quick


class Lifted(NamedTuple):
    scalar: Scalar
    argument: Affine
    data: list[Formula]


class _NotScalar(Exception):
    pass


def lift(reader: Reader, node: Expression) -> Lifted | None:
    """None unless the variables enter through multiples of one affine map, entry by entry."""
    lifter = _Lifter(reader, node)
    try:
        tree = lifter.tree(node)
    except _NotScalar:
        return None
    return _in_one_argument(lifter, tree)


def lift_sum(reader: Reader, terms: list[tuple[Expression, Formula]]) -> Lifted | None:
    """Σ weight * node over nodes of one size. Data stay whole, so that their signs tell more."""
    lifter, trees = _Lifter(reader, terms[0][0], whole=True), []
    try:
        for lifter.frame, weight in terms:
            tree = lifter.tree(lifter.frame)
            trees.append(tree if weight == 1.0 else ("multiply", lifter.symbolic(weight), tree))
    except _NotScalar:
        return None
    tree = trees[0] if len(trees) == 1 else ("add", *trees)
    ratios = [_ratio(affine, lifter.maps[0]) for affine in lifter.maps]
    if None in ratios:
        return _in_one_argument(lifter, tree)
    leaves = ["t" if ratio == 1.0 else ("multiply", ratio, "t") for ratio in ratios]
    return Lifted(_substitute(tree, leaves), lifter.maps[0], lifter.data)


def with_argument(scalar: Scalar, argument: Scalar) -> Scalar:
    if type(scalar) is not tuple:
        return argument if scalar == "t" else scalar
    return tuple([with_argument(operand, argument) for operand in scalar])


def scalar_text(scalar: Scalar, tight: bool = False) -> str:
    if type(scalar) is not tuple:
        return scalar if scalar == "t" else f"{scalar:g}"
    op, *operands = scalar
    if op in ("datum", "threshold"):
        return f"c{operands[0]}"
    sign = {"add": " + ", "multiply": "·", "divide": "/", "power": "^", "negate": ""}.get(op)
    if sign is None:
        return f"{op}({', '.join(map(scalar_text, operands))})"
    texts = [
        scalar_text(x, op != "add" and not (type(x) is tuple and x[0] == "power" != op))
        for x in operands
    ]
    text = f"-{texts[0]}" if op == "negate" else sign.join(texts).replace("+ -", "- ")
    return f"({text})" if tight else text


def _ratio(affine: Affine, first: Affine) -> float | None:
    """The number that the first map is multiplied by to give this one, if there is one."""
    (margins, scale), (first_margins, first_scale) = affine.margins(), first.margins()
    ratio = factors(scale)[0] / (factors(first_scale)[0] or 1.0)
    scaled = (set(first_margins), times(ratio, first_scale), times(ratio, first.offset))
    return ratio if scaled == (set(margins), times(scale), times(affine.offset)) else None


def _in_one_argument(lifter: "_Lifter", tree: Scalar) -> Lifted | None:
    maps = lifter.maps
    if len(maps) == 1:
        return Lifted(_substitute(tree, ["t"]), maps[0], lifter.data)
    margins, scales = zip(*(affine.margins() for affine in maps), strict=True)
    if len(set(map(frozenset, margins))) > 1:
        return None
    leaves = [
        ("add", ("multiply", lifter.symbolic(scale), "t"), lifter.symbolic(affine.offset))
        for scale, affine in zip(scales, maps, strict=True)
    ]
    return Lifted(_substitute(tree, leaves), Affine(margins[0]), lifter.data)


class _Lifter:
    def __init__(self, reader: Reader, frame: Expression, whole: bool = False) -> None:
        self.reader, self.frame, self.whole = reader, frame, whole
        self.maps: list[Affine] = []
        self.data: list[Formula] = []
        self.operations = 0

    def tree(self, node: Expression) -> Scalar:
        reader, op, args = self.reader, node.op, node.args
        if not node.degree:
            return self.symbolic(spread(reader.entries(node), node, self.frame))
        if node.degree == AFFINE:
            return "map", _number(self.maps, reader.widened(node, self.frame))
        if keeps_order(node) and node.size == self.frame.size and _unbroadcast(args[0]):
            return self.tree(args[0])
        self.operations += len(args)
        if op not in ELEMENTWISE or self.operations > MOST_OPERATIONS:
            raise _NotScalar
        if op == "huber":
            values = reader.entries(args[1])
            checked = Call(huber_threshold, (values, reader.label(args[1])), varies(values))
            threshold = _number(self.data, spread(checked, args[1], self.frame))
            return op, self.tree(args[0]), ("threshold", threshold)
        if op == "add" and sum(arg.degree == AFFINE for arg in args) > 1:
            # The terms of X @ w + b were flattened into this sum, and are one map.
            whole = add_up([reader.widened(a, self.frame) for a in args if a.degree == AFFINE])
            rest = [self.tree(arg) for arg in args if arg.degree != AFFINE]
            return op, ("map", _number(self.maps, whole)), *rest
        return op, *map(self.tree, args), *node.options

    def symbolic(self, formula: Formula) -> Scalar:
        if type(formula) is float:
            return formula
        if self.whole:
            number, *rest = factors(formula)
            datum = "datum", _number(self.data, times(*rest))
            return datum if number == 1.0 else ("multiply", number, datum)
        compound = type(formula) is Call and formula.function in (product_of, sum_of)
        if compound and self.operations + len(formula.args) <= MOST_OPERATIONS // 2:
            self.operations += len(formula.args)
            op = "add" if formula.function is sum_of else "multiply"
            return op, *map(self.symbolic, formula.args)
        return "datum", _number(self.data, formula)


def _unbroadcast(node: Expression) -> bool:
    """Whether no operand inside depends on the node's shape to be spread over it."""
    return node.degree != NONLINEAR or all(
        arg.size == 1 or (arg.size == node.size and _unbroadcast(arg)) for arg in node.args
    )


def _number(items: list[Any], item: Any) -> int:
    if item not in items:
        items.append(item)
    return items.index(item)


def _substitute(tree: Scalar, leaves: list[Any]) -> Scalar:
    if type(tree) is not tuple:
        return tree
    if tree[0] == "map":
        return leaves[tree[1]]
    return tuple([_substitute(operand, leaves) for operand in tree])
