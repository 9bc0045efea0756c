"""Networks and dictionaries. The stand-in for each row's output is one extra variable."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from qmodel.compiler.form import Slot
from qmodel.compiler.nonconvex_form import Coding, Network, NonconvexForm
from qmodel.errors import ModelError
from qmodel.functions.column_balls import ColumnBalls
from qmodel.functions.losses import SQUARE
from qmodel.kernels import Indices, Vector
from qmodel.modeling import Constant, Constraint, Expression, Variable, square
from qmodel.modeling.arrays import identity
from qmodel.modeling.atoms.nonconvex import check_setting
from qmodel.modeling.numerics import dense


class FiniteSum:
    data: Expression
    unknowns: tuple[Expression, ...]

    def __init__(self, node: Expression) -> None:
        self.node = node
        self._output = Variable((1,) * node.ndim, name="output")
        self.stand_in = Constant(np.ones((node.shape[0], 1)), "ones") @ self._output
        self.stand_in.spelling = ("output", (), None)

    @property
    def key(self) -> Hashable:
        """Equal for two spellings of the same sum."""
        return id(self.node)

    def other_constraints(self, constraints: list[Constraint]) -> list[Constraint]:
        return constraints

    def restored(self, form: NonconvexForm) -> NonconvexForm:
        raise NotImplementedError

    def _refusal(self) -> ModelError:
        raise NotImplementedError

    def _laid_out(
        self, form: NonconvexForm, order: Literal["C", "F"]
    ) -> tuple[NonconvexForm, Vector]:
        """The form on the real data, with the unknowns first, and each row's shared factors."""
        r, places = form.regulariser, {id(slot.variable): slot.indices for slot in form.slots}
        output = places[id(self._output)][0]
        if len(form.blocks) != 1 or r.linear[output] != 0.0:
            raise self._refusal()
        (block,) = form.blocks
        low, high = (dense(end(axis=0)).ravel() for end in (block.matrix.min, block.matrix.max))
        shared = np.concatenate([low, block.tail])
        leading = np.concatenate(
            [places[id(v)].reshape(v.shape, order="F").ravel(order) for v in self.unknowns]
        )
        if (low != high).any() or shared[leading].any() or (gain := shared[output]) == 0.0:
            raise self._refusal()
        rest = np.setdiff1d(np.arange(shared.size), np.append(leading, output))
        block = replace(
            block,
            matrix=self.data.value,
            matrix_name=str(self.data),
            tail=shared[rest] / gain,
            scale=block.scale * gain,
            tilt=block.tilt * gain,
        )
        kept = _reordered(form, np.concatenate([leading, rest]), self._output)
        return replace(kept, blocks=(block,), notes=(), has_convex_loss=False), block.tail


def _reordered(form: NonconvexForm, old: Indices, dropped: Variable) -> NonconvexForm:
    r, new = form.regulariser, np.zeros(old.size + 1, dtype=np.intp)
    new[old] = np.arange(old.size)
    names = ("linear", "ridge", "centre", "l1", "lower", "upper")
    couplings: Any = r.couplings  # each is a dataclass with `members`
    r = replace(
        r,
        couplings=tuple(replace(c, members=new[c.members]) for c in couplings),
        **{name: getattr(r, name)[old] for name in names},
    )
    slots = [Slot(s.variable, new[s.indices]) for s in form.slots if s.variable is not dropped]
    return replace(form, regulariser=r, slots=tuple(slots))


class NetworkSum(FiniteSum):
    """logistic(X @ W + b) @ v, where b may be left out."""

    def __init__(self, node: Expression) -> None:
        super().__init__(node)
        inputs, weights = node.args[0].args[0], node.args[1]
        terms = inputs.args if inputs.op == "add" else (inputs,)
        products = [term for term in terms if term.op == "matmul"]
        biases = [term for term in terms if term.op != "matmul"]
        if len(products) != 1 or len(biases) > 1:
            raise self._refusal()
        self.data, hidden = products[0].args
        self.unknowns = (hidden, *biases, weights)
        units = inputs.shape[1]
        if (
            self.data.degree
            or (self.data.ndim, hidden.shape[1:], weights.size) != (2, (units,), units)
            or any(bias.shape not in ((units,), (1, units)) for bias in biases)
            or any(unknown.op != "variable" for unknown in self.unknowns)
            or len(set(map(id, self.unknowns))) < len(self.unknowns)
        ):
            raise self._refusal()
        self._network = Network(units, bool(biases))

    @staticmethod
    def is_at(node: Expression) -> bool:
        if node.op != "matmul" or not all(arg.degree for arg in node.args):
            return False
        return node.args[0].op == "logistic" and node.args[0].ndim == 2

    @property
    def key(self) -> Hashable:
        is_array = self.data.op == "constant"
        return identity(self.data.value) if is_array else id(self.data), *map(id, self.unknowns)

    def restored(self, form: NonconvexForm) -> NonconvexForm:
        return replace(self._laid_out(form, "C")[0], components=self._network)

    def _refusal(self) -> ModelError:
        return ModelError(
            f"qmodel cannot solve with {self.node} as it is used here. A network is one smooth "
            "loss of logistic(X @ W + b) @ v + c, where X is data, W, b, v and c are variables, "
            "and b and c may be left out. Penalties and bounds may be added."
        )


class CodingSum(FiniteSum):
    def __init__(self, node: Expression) -> None:
        super().__init__(node)
        self.data, self.unknowns = node.args[0], node.args[1:2]
        if self.unknowns[0].op != "variable":
            raise self._refusal()
        self.stand_in = square(self.stand_in)  # the weights of a square are those of the rows
        self._limits: list[tuple[Expression, float]] = []

    @staticmethod
    def is_at(node: Expression) -> bool:
        return node.op == "coding_loss"

    def other_constraints(self, constraints: list[Constraint]) -> list[Constraint]:
        others = []
        for constraint in constraints:
            size, limit = constraint.sides
            power = self._power_of_norms(size) if constraint.op != "==" else None
            if power is None or limit.degree or limit.size != 1:
                others.append(constraint)
            else:
                self._limits.append((limit, power))
        if not self._limits:
            raise self._refusal()
        return others

    def _power_of_norms(self, node: Expression) -> float | None:
        """1 for the norms of D's columns, and 2 for their squares."""
        if node.op not in ("pnorm", "sum") or node.options[0] != 0:
            return None
        inner, power = node.args[0], 1.0
        if node.op == "sum" and inner.op == "power" and inner.options == (2.0,):
            inner, power = inner.args[0], 2.0
        elif node.op == "sum" or node.options[-1] != 2:
            return None
        return power if inner is self.unknowns[0] else None

    def restored(self, form: NonconvexForm) -> NonconvexForm:
        form, others = self._laid_out(form, "F")
        r, (block,) = form.regulariser, form.blocks
        is_plain = block.loss is SQUARE and not (block.offset.any() or block.tilt.any())
        has_signs = np.isin(r.lower, (0.0, -np.inf)).all() and np.isin(r.upper, (0.0, np.inf)).all()
        has_more = others.size or r.couplings or r.l1.any() or r.ridge.any() or r.linear.any()
        if has_more or not (is_plain and has_signs):
            raise self._refusal()
        l1, l2 = (dense(setting.value) for setting in self.node.args[2:])
        check_setting("coding_loss", "l1", l1)
        check_setting("coding_loss", "l2", l2)
        radii = [max(dense(end.value).item(), 0.0) ** (1.0 / power) for end, power in self._limits]
        if not 0.0 < min(radii) < np.inf:
            raise ModelError("The limit on the atoms' norms must be positive and finite.")
        length, atoms = self.unknowns[0].shape
        balls = ColumnBalls(np.arange(length * atoms), length, min(radii))
        return replace(
            form,
            blocks=(replace(block, weight=block.weight * block.scale**2, scale=np.ones(1)),),
            regulariser=replace(r, couplings=(balls,)),
            components=Coding(atoms, float(l1), float(l2)),
        )

    def _refusal(self) -> ModelError:
        return ModelError(
            f"qmodel cannot solve with {self.node} as it is used here. Minimise its mean or a "
            "weighted sum of it and nothing else, with a variable D, subject to "
            "norm(D, 2, axis=0) <= 1 or another radius. D >= 0 may be added."
        )
