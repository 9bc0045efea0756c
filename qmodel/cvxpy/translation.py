"""CVXPY's expression tree as qmodel's, on the same arrays."""

from typing import Any

import cvxpy as cp
import numpy as np

from qmodel import modeling as qm
from qmodel.cvxpy import atoms
from qmodel.errors import ModelError
from qmodel.problem import Problem

_COMPARISONS = {"Inequality": "<=", "Equality": "=="}
_SIGNS = {"NonNeg": ">=", "NonPos": "<=", "Zero": "=="}
_CONES = {
    "PSD": "semidefinite constraint (>> or <<)",
    "SOC": "second-order cone constraint SOC",
}


class Translation:
    """`variables` and `parameters` pair each of CVXPY's with ours."""

    def __init__(self, problem: Any) -> None:
        self.variables: list[tuple[Any, qm.Variable]] = []
        self.parameters: list[tuple[Any, qm.Parameter]] = []
        self._known: dict[int, qm.Expression] = {}
        sense = qm.Maximize if isinstance(problem.objective, cp.Maximize) else qm.Minimize
        objective = sense(self._expression(problem.objective.args[0]))
        self.problem = Problem(objective, [self._constraint(c) for c in problem.constraints])

    def read_values(self) -> None:
        for theirs, parameter in self.parameters:
            parameter.value = theirs.value
        for theirs, variable in self.variables:
            variable.value = theirs.value

    def _constraint(self, constraint: Any) -> qm.Constraint:
        kind = type(constraint).__name__
        if kind in _COMPARISONS:
            left, right = map(self._expression, constraint.args)
            return qm.Constraint(left, _COMPARISONS[kind], right)
        if kind in _SIGNS:
            return qm.Constraint(self._expression(constraint.args[0]), _SIGNS[kind], qm.Constant(0))
        raise _outside(_CONES.get(kind, f"constraint {kind}"))

    def _expression(self, node: Any) -> qm.Expression:
        key = node.id if isinstance(node, cp.Variable | cp.Parameter) else -id(node)
        if key not in self._known:
            if len(node.shape) > 2:
                raise ModelError(f"{_brief(node)} has shape {node.shape}; two axes is the limit.")
            self._known[key] = self._translated(node)
        return self._known[key]

    def _translated(self, node: Any) -> qm.Expression:
        if isinstance(node, cp.Variable):
            return self._variable(node)
        if isinstance(node, cp.Parameter):
            return self._parameter(node, node.name())
        if isinstance(node, cp.Constant):
            return qm.Constant(node.value, getattr(node, "_name", None))
        rule = atoms.rule_for(node)
        if rule is not None:
            result = rule(node, *map(self._expression, atoms.operands_of(node)))
            if result is not None:
                return _in_shape(result, node.shape)
        if node.variables():
            raise _outside(f"function {atoms.name_of(node)}, in {_brief(node)}")
        # CVXPY can work out any function of the data, again at each solve if parameters are in it.
        return self._parameter(node, None) if node.parameters() else qm.Constant(node.value)

    def _variable(self, node: Any) -> qm.Variable:
        attributes = {key: value for key, value in node.attributes.items() if value is not False}
        if attributes.get("bounds") is not None:
            attributes["bounds"] = [
                self._expression(end) if isinstance(end, cp.Expression) else end
                for end in attributes["bounds"]
            ]
        self.variables.append((node, qm.Variable(node.shape, node.name(), **attributes)))
        return self.variables[-1][1]

    def _parameter(self, node: Any, name: str | None) -> qm.Parameter:
        signs = {"nonneg": node.is_nonneg(), "nonpos": node.is_nonpos()}
        parameter = qm.Parameter(node.shape, name, complex=bool(node.is_complex()), **signs)
        self.parameters.append((node, parameter))
        return parameter


def _in_shape(result: qm.Expression, shape: tuple[int, ...]) -> qm.Expression:
    if result.shape == shape:
        return result
    if result.size == np.prod(shape):
        return result.reshape(shape)
    return result + np.zeros(shape)


def _brief(node: Any) -> str:
    text = " ".join(str(node).split())
    return text if len(text) <= 80 else f"{text[:55]} ... {text[-20:]}"


def _outside(what: str) -> ModelError:
    return ModelError(
        f"qmodel does not have CVXPY's {what}. It solves sums of losses and penalties under "
        'linear constraints and balls. Drop method="qmodel", and CVXPY\'s solvers will take over.'
    )
