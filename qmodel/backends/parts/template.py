"""A model with the rows left open, so that each part can fill in its own.

The objective must be a sum over the rows plus terms without rows. Each sum or mean is multiplied
by a parameter: a part sets it to its share, and the client to zero, which leaves the other terms.
"""

import copy
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from qmodel.errors import DataError, ModelError
from qmodel.modeling import Constant, Constraint, Parameter
from qmodel.modeling.expression import Operation
from qmodel.modeling.numerics import ELEMENTWISE, REDUCTIONS
from qmodel.modeling.objectives import Objective
from qmodel.modeling.tree import leaves
from qmodel.parted import Parted

FEWEST_ROWS = 2  # a length of 1 would broadcast, and so be recognised as another model


class Template:
    """Holds no data by rows, so it can be sent to every worker.

    In `objective`, a node that depends on the rows has a `row_axis`, which is None once they are
    summed. Its leaves by rows are the `slots`.
    """

    def __init__(self, constraints: Sequence[Constraint], n: int) -> None:
        self.constraints, self.n = list(constraints), n
        self.objective: Objective
        self.slots: list[Constant] = []
        self.of_sums = Parameter(name="share_of_sums", nonneg=True, value=0.0)
        self.of_means = Parameter(name="share_of_means", nonneg=True, value=0.0)

    def filled(self, blocks: Sequence[Any], weight: float) -> Objective:
        """The objective on these rows, each of which counts `weight` times."""
        count = blocks[0].shape[0]
        made: dict[int, Any] = {}
        for share, value in ((self.of_sums, 1.0), (self.of_means, count / self.n)):
            made[id(share)] = Parameter(name=share.name(), nonneg=True, value=value * weight)
        for slot, block in zip(self.slots, blocks, strict=True):
            made[id(slot)] = Constant(block, slot.given_name)

        def fill(node: Any) -> Any:
            if id(node) not in made and hasattr(node, "row_axis"):
                made[id(node)] = _copied(node, [*map(fill, node.args)], node.row_axis, count, made)
            return made.get(id(node), node)

        return type(self.objective)(fill(self.objective.expr))


def open_rows(
    objective: Objective, constraints: Sequence[Constraint]
) -> tuple[Template, list[Any]]:
    """The template, and for each of its slots the constant expression that fills it."""
    for root in (*constraints, *objective.variables()):
        if _parted_in(root):
            raise ModelError(
                f"{root} has data in parts in a constraint, and only the loss can use them. "
                "Write it as a smooth penalty, or call compute() on a Dask array that is small."
            )
    first, *others = found = [
        leaf.value.untransposed() or leaf.value for leaf in _parted_in(objective)
    ]
    for other in others:
        if other.shape[0] != first.shape[0]:
            raise DataError(
                "All data in parts must have the same rows, but the model has a "
                f"{' and a '.join(map(repr, found))}. Call compute() on a Dask "
                "array that has an entry for each coefficient."
            )
    opener = _Opener(Template(constraints, first.shape[0]))
    opener.template.objective = type(objective)(opener.total(objective.expr))
    return opener.template, opener.sources


def _parted_in(root: Any) -> list[Any]:
    return [leaf for leaf in leaves([root]) if not leaf.args and isinstance(leaf.value, Parted)]


class _Opener:
    def __init__(self, template: Template) -> None:
        self.template = template
        self.sources: list[Any] = []
        self._made: dict[int, Any] = {}
        self._slots: dict[Any, Any] = {}

    def total(self, node: Any) -> Any:
        """A number that is linear in sums over the rows."""
        op, args = node.op, node.args
        if not _parted_in(node):
            return node
        if all(arg.size == 1 for arg in args) and _is_linear_in_data(node):
            return self._copy(node, [*map(self.total, args)], None)
        share = self.template.of_means if op == "mean" else self.template.of_sums
        if op == "power" and node.options == (2.0,) and _is_euclidean(args[0]):
            summed = self._copy(
                node, [self._copy(args[0], [self.rows(args[0].args[0])], None)], None
            )
        elif op in ("sum", "mean"):
            summed = self._copy(node, [self.rows(args[0])], None)
        elif op == "matmul" and self.template.n in args[0].shape[-1:]:
            summed = self._copy(node, [self.along(args[0], -1), self.along(args[1], 0)], None)
        else:
            raise _refusal(node)
        scaled: Any = share * summed
        scaled.row_axis = None
        return scaled

    def rows(self, node: Any) -> Any:
        """An array with data in parts, in which each row depends on that row of the data alone."""
        if id(node) not in self._made:
            self._made[id(node)] = self._by_rows(node) if node.args else self._leaf(node)
        return self._made[id(node)]

    def _leaf(self, node: Any) -> Any:
        if isinstance(node.value, Parted) and (upright := node.value.untransposed()):
            return self._transposed(Constant(upright, node.given_name))
        return self._slot(node)

    def _transposed(self, source: Any) -> Any:
        slot = self._slot(source)
        return self._copy(Operation("transpose", (slot,), source.shape[::-1]), [slot], 1)

    def along(self, node: Any, axis: int) -> Any:
        """An array whose axis must run over the rows. It is cut to size if it is in memory."""
        if _parted_in(node):
            made = self.rows(node)
            if made.row_axis != axis % node.ndim:
                raise _refusal(node)
            return made
        if not node.is_constant():
            return self._margins_in_memory(node, axis % node.ndim)
        if axis % node.ndim == 0:
            return self.rows(node) if not node.args else self._slot(node)
        return self._transposed(node.T)

    def _margins_in_memory(self, node: Any, axis: int) -> Any:
        """As when y is in parts and X is not."""
        args, back = node.args, axis - node.ndim
        if node.op == "matmul" and axis == 0 and args[0].ndim == 2 and args[0].is_constant():
            return self._copy(node, [self.along(args[0], 0), args[1]], 0)
        if node.op not in ELEMENTWISE:
            raise _variable_by_rows(node)
        made = [self.along(arg, back) if self._is_long(arg, back) else arg for arg in args]
        return self._copy(node, made, axis)

    def _is_long(self, node: Any, back: int) -> bool:
        return node.ndim >= -back and node.shape[back] == self.template.n

    def _slot(self, source: Any) -> Any:
        is_parted = not source.args and isinstance(source.value, Parted)
        name = getattr(source, "given_name", None)
        key = name, source.value.identity if is_parted else id(source)
        if key not in self._slots:
            slot: Any = Constant(np.empty((FEWEST_ROWS, *source.shape[1:])), name)
            slot.row_axis = 0
            self._slots[key] = slot
            self.template.slots.append(slot)
            self.sources.append(source)
        return self._slots[key]

    def _by_rows(self, node: Any) -> Any:
        op, args = node.op, node.args
        places = [k for k, arg in enumerate(args) if _parted_in(arg)]
        place = max(places, key=lambda k: args[k].ndim)
        lead, own = args[place], self.rows(args[place])
        axis, made = own.row_axis, [*args[:place], own, *args[place + 1 :]]
        if op in ELEMENTWISE:
            back = axis - lead.ndim  # broadcasting counts axes from the end
            for k, arg in enumerate(args):
                if self._is_long(arg, back) and (k in places or self.template.n > 1):
                    made[k] = self.along(arg, back)
                elif k in places:
                    raise _refusal(node)
            return self._copy(node, made, node.ndim + back)
        if op == "hstack" and node.ndim == 2:
            return self._copy(node, [self.along(arg, 0) for arg in args], 0)
        if op == "matmul" and lead.ndim == 2 and axis != place and args[1 - place].degree:
            raise _variable_by_rows(args[1 - place])
        if len(places) > 1:
            raise _refusal(node)
        if op == "transpose":
            return self._copy(node, made, 1 - axis)
        if op == "matmul" and lead.ndim == 2 and axis == place:
            return self._copy(node, made, node.ndim - 1 if place else 0)
        if op in REDUCTIONS and lead.ndim == 2 and node.options[0] == 1 - axis:
            return self._copy(node, made, axis if node.ndim == 2 else 0)
        if op == "reshape" and node.size == self.template.n and node.size in node.shape:
            return self._copy(node, made, node.shape.index(node.size))
        if op == "index" and axis == 0 and _takes_every_row(node.options[0]):
            return self._copy(node, made, 0)
        raise _refusal(node)

    def _copy(self, node: Any, args: list[Any], axis: int | None) -> Any:
        return _copied(node, args, axis, FEWEST_ROWS, self._made)


def _copied(node: Any, args: list[Any], axis: int | None, count: int, made: dict[int, Any]) -> Any:
    """The node on other operands, with `count` rows. `made` has the copies so far, by id."""
    other = copy.copy(node)
    other.args, other.row_axis = tuple(args), axis
    if node.op == "add":
        other._halves = other.args
    if axis is not None:
        other.shape = (*node.shape[:axis], count, *node.shape[axis + 1 :])
        other.size = math.prod(other.shape)
    if node.op == "reshape":
        other.options = (other.shape, node.options[1])
    if node.spelling:  # it must not lead back to the data
        name, operands, spelt_axis = node.spelling
        known = all(id(each) in made or not hasattr(each, "args") for each in operands)
        operands = tuple(made.get(id(each), each) for each in operands)
        other.spelling = (name, operands, spelt_axis) if known else None
    return other


def _is_linear_in_data(node: Any) -> bool:
    if node.op in ("multiply", "divide"):
        data, factor = node.args if _parted_in(node.args[0]) else node.args[::-1]
        is_numerator = node.op == "multiply" or data is node.args[0]
        return is_numerator and factor.is_constant() and not _parted_in(factor)
    return node.op in ("add", "negate", "reshape")


def _is_euclidean(node: Any) -> bool:
    return node.op == "pnorm" and node.size == 1 and node.options[2] == 2


def _takes_every_row(key: tuple[Any, ...]) -> bool:
    return bool(key) and isinstance(key[0], slice) and key[0] == slice(None)


def _variable_by_rows(node: Any) -> ModelError:
    return ModelError(
        f"{node} has a variable for each row of data that are in parts, and only the coefficients "
        "can travel. For the dual of an SVM, write the primal with a squared hinge and pass "
        'solver="isqa-block", which keeps the dual variables with the rows.'
    )


def _refusal(node: Any) -> ModelError:
    return ModelError(
        f"{node} mixes or selects rows of data that are in parts. The loss must be a sum or a mean "
        "of terms that each use one row. Select, centre or total the rows with Dask beforehand."
    )
