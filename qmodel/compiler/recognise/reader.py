"""Affine expressions as `Affine` maps."""

from operator import getitem, sub, truediv
from typing import Any

from qmodel.compiler.recognise.affine import Affine, Operator, Piece, Repeat, add_up
from qmodel.compiler.recognise.assembly.entries import (
    destinations,
    grid,
    indexed,
    joined,
    origins,
    spans,
    sum_of,
)
from qmodel.compiler.recognise.assembly.operators import (
    on_each_column,
    on_each_row,
    running_totals,
    selecting,
)
from qmodel.compiler.recognise.data import Data, broadcasting, options_of
from qmodel.compiler.recognise.formula import (
    Call,
    Formula,
    Key,
    Named,
    shape_of,
    size_of,
    tuple_of,
    varies,
)
from qmodel.compiler.recognise.refusals import check_term_count
from qmodel.errors import ModelError
from qmodel.modeling import numerics
from qmodel.modeling.expression import Expression


class Reader(Data):
    def __init__(self, found: list[Any]) -> None:
        super().__init__(found)
        self.variables = [leaf for leaf in found if leaf.op == "variable"]
        sizes = tuple(map(size_of, self.variables))
        self.count = Call(sum_of, (0, *sizes))
        positions = Named("positions", Call(spans, sizes))
        self.picks = {
            id(variable): Named(f"{variable.name()}_at", Call(getitem, (positions, number)))
            for number, variable in enumerate(self.variables)
        }
        self.costly: list[Named] = []
        # The node is kept so that its id is not given to another.
        self._read: dict[int, tuple[Expression, Affine]] = {}

    def kept(self, name: str, formula: Call) -> Named:
        """A formula whose value binds share while they can."""
        self.costly.append(Named(name, formula))
        return self.costly[-1]

    def affine(self, node: Expression) -> Affine:
        if id(node) not in self._read:
            self._read[id(node)] = node, self._affine(node)
        return self._read[id(node)][1]

    def widened(self, node: Expression, wider: Expression) -> Affine:
        """The node, broadcast to the shape of a wider one."""
        affine = self.affine(node)
        if node.size == wider.size or (node.size == 1 and all(p.single for p in affine.pieces)):
            return affine
        return affine.taken(broadcasting(node, wider), size_of(node), wider.size, self.label(node))

    def product(self, node: Expression) -> tuple[Expression, Operator, Formula]:
        """(e, M, factor) with node = factor * (M @ e) on flat vectors, for a node made by @."""
        on_right = not node.args[1].degree
        inner, constant = node.args if on_right else node.args[::-1]
        axis = 0 if on_right else 1
        if inner.ndim < 2 or inner.shape[axis] == 1:
            return inner, *self.operator(constant, on_right)
        matrix, name = self.array(constant), self.label(constant)
        if constant.ndim == 1:
            matrix = self.operator(constant, on_right)[0].matrix
        elif on_right:
            matrix = Call(numerics.transpose, (matrix,))
        outputs, own = size_of(inner, axis), constant
        while own.op in ("transpose", "index"):
            own = own.args[0]
        repeat = Repeat(matrix, outputs, "C" if on_right else "F", inner.size, bool(own.args))
        whole = Call(on_each_row if on_right else on_each_column, (matrix, name, outputs))
        return inner, Operator(whole, name, True, repeat), 1.0

    def averaging(self, node: Expression) -> Formula:
        """What turns a sum into the node, which is a sum or a mean."""
        if node.op == "sum":
            return 1.0
        operand = node.args[0]
        if operand.size == 0:
            raise ModelError(f"{self.label(node)} is a mean of no entries.")
        return Call(truediv, (1, size_of(operand, node.options[0])))

    def _affine(self, node: Expression) -> Affine:
        op = node.op
        if not node.degree:
            return Affine((), self.entries(node))
        if op == "variable":
            return Affine((Piece(self.picks[id(node)], None, node.size == 1),))
        if op == "add":
            check_term_count(len(node.args), self.label(node))
            total = add_up([self.widened(arg, node) for arg in node.args])
            check_term_count(len(total.pieces), self.label(node))
            return total
        if op == "matmul":
            inner, operator, factor = self.product(node)
            result = self.affine(inner).mapped(operator, node.size, inner.size)
            return result if factor == 1.0 else result.scaled(factor)
        if scaling := self.scaling(node):
            return self.widened(scaling[0], node).scaled(scaling[1])
        if op in ("hstack", "vstack"):
            return self._stack(node)
        inner = node.args[0]
        affine, name = self.affine(inner), self.label(node)
        if keeps_order(node):
            return affine
        if op in ("sum", "mean"):
            selection = Call(selecting, (summing(node), size_of(node)))
            adder = Operator(Call(numerics.transpose, (selection,)), name)
            return affine.mapped(adder, node.size, inner.size).scaled(self.averaging(node))
        if op == "cumsum":
            totals = Call(running_totals, (shape_of(inner), node.options[0], name))
            return affine.mapped(Operator(totals, name), node.size, inner.size)
        if op == "index" and inner.op == "variable":
            picks = (affine.pieces[0].picks, shape_of(inner), Key(node.options[0]))
            return Affine((Piece(Call(indexed, picks), None, node.size == 1),))
        return affine.taken(rearranging(node), size_of(inner), node.size, name)

    def _stack(self, node: Expression) -> Affine:
        """Stacked entries of variables are still entries of variables, as a penalty needs."""
        check_term_count(len(node.args), self.label(node))
        parts = [self.affine(arg) for arg in node.args]
        sizes = tuple_of(*map(size_of, node.args))
        order, name = rearranging(node), self.label(node)

        def join(formulas: list[Formula]) -> Formula:
            if not varies(formulas[0]) and formulas.count(formulas[0]) == len(formulas):
                return formulas[0]
            return Call(joined, (tuple_of(*formulas), sizes), True)

        plain = [[piece for piece in part.pieces if not piece.operator] for part in parts]
        pieces = []
        for layer in range(max(map(len, plain))):
            level = [own[layer] if layer < len(own) else Piece(0, scale=0.0) for own in plain]
            picks = Call(joined, (tuple_of(*(piece.picks for piece in level)), sizes))
            pieces.append(Piece(picks, None, False, join([piece.scale for piece in level])))
        end_to_end = Affine(tuple(pieces), join([part.offset for part in parts]))
        terms = [end_to_end.taken(order, size_of(node), node.size, name)]
        for arg, part, start in zip(node.args, parts, starts(node), strict=True):
            own = Affine(tuple(piece for piece in part.pieces if piece.operator))
            terms.append(own.taken(Call(sub, (order, start)), size_of(arg), node.size, name))
        return add_up(terms)


def keeps_order(node: Expression) -> bool:
    """Whether the node's flat entries are just its operand's."""
    if node.op == "reshape":
        shapes = (node.shape, node.args[0].shape)
        return node.options[1] == "F" or all(len(shape) < 2 or 1 in shape for shape in shapes)
    if node.op == "index":
        parts = node.options[0]
        whole = all(
            p == slice(None) if type(p) is slice else p is None or type(p) is int for p in parts
        )
        return whole and node.size == node.args[0].size
    if node.op in ("sum", "mean"):
        return node.size == node.args[0].size
    return node.op == "transpose" and 1 in node.shape


def summing(node: Expression) -> Call:
    return Call(destinations, (shape_of(node.args[0]), node.options[0]))


def starts(node: Expression) -> list[Formula]:
    """Where each operand begins when they are laid end to end."""
    sizes = tuple(map(size_of, node.args))
    return [Call(sum_of, (0, *sizes[:k])) if k else 0 for k in range(len(sizes))]


def rearranging(node: Expression) -> Call:
    """For each entry of a rearrangement, its position among the operands laid end to end."""
    grids = [Call(grid, (shape_of(a), s)) for a, s in zip(node.args, starts(node), strict=True)]
    return Call(origins, (Call(numerics.OPERATIONS[node.op], (*grids, *options_of(node))),))
