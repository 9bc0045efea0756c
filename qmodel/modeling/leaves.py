"""Variables, whose values a solve finds, and parameters, whose values the user sets."""

import itertools
import math
from typing import Any

import numpy as np
from scipy.sparse import issparse

from qmodel.errors import DataError, ModelError
from qmodel.modeling.arrays import as_data
from qmodel.modeling.expression import AFFINE, Expression, as_expression, checked_name
from qmodel.modeling.limits import MAX_VARIABLE_SIZE
from qmodel.modeling.numerics import dense
from qmodel.modeling.shapes import declared_shape

_CVXPY_ONLY = frozenset(
    {"integer", "boolean", "PSD", "NSD", "symmetric", "hermitian", "diag", "sparsity"}
    | {"complex", "imag"}
)
_serial_numbers = itertools.count(1)


class Leaf(Expression):
    """A named array whose value can change."""

    _prefix: str
    _value: Any = None

    def __init__(
        self, shape: Any, name: str | None, nonneg: bool, nonpos: bool, attributes: dict[str, Any]
    ) -> None:
        self.shape = declared_shape(shape)
        self.size = math.prod(self.shape)
        self.given_name = checked_name(name)
        self._name = name or f"{self._prefix}{next(_serial_numbers)}"
        self.nonneg = bool(attributes.pop("pos", False) or nonneg)
        self.nonpos = bool(attributes.pop("neg", False) or nonpos)
        for attribute, setting in attributes.items():
            if attribute not in _CVXPY_ONLY:
                raise ModelError(f"A {self.op} has no attribute {attribute!r}.")
            # A parameter's other attributes only describe its value, which is checked in use.
            matters = self.op == "variable" or attribute in ("complex", "imag")
            if matters and setting is not False and setting is not None:
                raise ModelError(
                    f"{self._name} is declared {attribute}, but qmodel's {self.op}s are real, "
                    f"continuous and at most bounded. CVXPY has {attribute} {self.op}s."
                )

    def name(self) -> str:
        return self._name

    @property
    def value(self) -> Any:
        return self._value

    @value.setter
    def value(self, value: Any) -> None:
        self._value = None if value is None else self._checked(value)

    def _checked(self, value: Any) -> Any:
        data = as_data(value, f"The value of {self._name}")
        if data.shape != self.shape:
            if self.size != 1 or math.prod(data.shape) != 1:
                raise ModelError(
                    f"{self._name} has shape {self.shape}, but the value has shape {data.shape}."
                )
            data = dense(data).reshape(self.shape)
        if self.nonneg or self.nonpos:
            entries = data.tocsr().data if issparse(data) else data
            if self.nonneg and (entries < 0).any():
                raise ModelError(f"{self._name} is nonneg, but the value has {entries.min():g}.")
            if self.nonpos and (entries > 0).any():
                raise ModelError(f"{self._name} is nonpos, but the value has {entries.max():g}.")
        return data if self.shape else data.astype(float)


class Parameter(Leaf):
    """Data that may change between solves. It is dense or sparse, and is held without a copy."""

    op = "parameter"
    _prefix = "param"

    def __init__(
        self,
        shape: Any = (),
        name: str | None = None,
        value: Any = None,
        *,
        nonneg: bool = False,
        nonpos: bool = False,
        **attributes: Any,
    ) -> None:
        super().__init__(shape, name, nonneg, nonpos, attributes)
        self.value = value


class Variable(Leaf):
    """An unknown. Each of `bounds=(lower, upper)` is None, a number, an array or a Parameter."""

    op = "variable"
    degree = AFFINE
    _prefix = "var"
    bounds: tuple[Expression | None, ...] | None = None

    def __init__(
        self,
        shape: Any = (),
        name: str | None = None,
        *,
        nonneg: bool = False,
        nonpos: bool = False,
        bounds: Any = None,
        value: Any = None,
        **attributes: Any,
    ) -> None:
        super().__init__(shape, name, nonneg, nonpos, attributes)
        if self.size > MAX_VARIABLE_SIZE:
            raise ModelError(
                f"{self._name} has {self.size:,} entries, and the limit is {MAX_VARIABLE_SIZE:,}."
            )
        if bounds is not None:
            if not hasattr(bounds, "__len__") or len(bounds) != 2:
                raise ModelError(f"The bounds of {self._name} must be a pair (lower, upper).")
            self.bounds = tuple(None if end is None else self._bound(end) for end in bounds)
        self.value = value

    def _bound(self, end: Any) -> Expression:
        bound = as_expression(end)
        if not bound.is_constant():
            raise ModelError(f"The bound {bound} has a variable in it. Write it as a constraint.")
        if bound.shape not in ((), self.shape):
            raise ModelError(
                f"{self._name} has shape {self.shape}, but a bound has shape {bound.shape}."
            )
        return bound

    def _checked(self, value: Any) -> Any:
        start = np.array(dense(super()._checked(value)))
        if not np.isfinite(start).all():
            raise DataError(f"The value of {self._name} has NaN or infinity in it.")
        return start

    def _store(self, array: Any) -> None:
        """Set a solve's result, unchecked."""
        self._value = None if array is None else np.asarray(array)
