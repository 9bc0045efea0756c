"""A model's forms along the values of one parameter."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from qmodel.compiler.form import CompositeForm
from qmodel.compiler.recognise import Recipe
from qmodel.errors import QModelWarning
from qmodel.functions.regulariser import Regulariser
from qmodel.kernels import Indices, Vector
from qmodel.modeling import Parameter
from qmodel.paths.changes import same_rows

Change = Callable[[CompositeForm], CompositeForm]


class Family:
    """The model's forms, by the parameter's value."""

    def __init__(self, recipe: Recipe, parameter: Parameter) -> None:
        self.recipe, self.parameter, self.name = recipe, parameter, parameter.name()
        self._has_warned = False

    def form_at(self, value: Any) -> CompositeForm:
        self.parameter.value = value
        if not self._has_warned:  # whatever there is to say about the data is said once
            self._has_warned = True
            return self.recipe.bind()
        with warnings.catch_warnings(action="ignore", category=QModelWarning):
            return self.recipe.bind()

    def along(self, values: Vector) -> "Forms":
        ratios = np.zeros(len(values))
        if values.ndim == 1:
            ratios[2:] = np.diff(values)[1:] / np.diff(values)[:-1]
        is_range = values.ndim == 1 and values.min() < values.max()
        if is_range and self.recipe.only_weighs_penalties(self.parameter):
            low, high = self.form_at(values.min()), self.form_at(values.max())
            if _is_straight(low, high):
                shares = np.array([values.max() - values, values - values.min()]) / np.ptp(values)
                return Segment(low, high.regulariser, shares.T, ratios)
        last: dict[int, CompositeForm] = {}

        def form(k: int) -> CompositeForm:  # the folds ask for it too
            if k not in last:
                last.clear()
                last[k] = self.form_at(values[k])
            return last[k]

        return Rebound(form, ratios)


def _is_straight(low: CompositeForm, high: CompositeForm) -> bool:
    """Ridges around a point move their centre, and a coupling may turn a penalty into rows."""
    ends = low.regulariser, high.regulariser
    if any(r.couplings or r.centre.any() for r in ends) or low.constant != high.constant:
        return False
    return np.array_equal(ends[0].linear, ends[1].linear) and same_rows(low, high)


@dataclass(frozen=True, eq=False)
class Rebound:
    """Each form is built from the model."""

    form: Callable[[int], CompositeForm]
    ratios: Vector  # of the step to each value over the step before

    def changed(self, change: Change) -> "Rebound":
        return Rebound(lambda k: change(self.form(k)), self.ratios)


@dataclass(frozen=True, eq=False)
class Segment:
    """Only the weights of ℓ1 and ridge terms change, so each form is a mixture of the two ends."""

    low: CompositeForm
    high: Regulariser
    shares: Vector  # of each end, in a row for each value
    ratios: Vector

    @cached_property
    def _l1_ends(self) -> Vector:
        return np.array([self.low.regulariser.l1, self.high.l1])

    @cached_property
    def _ridge_ends(self) -> Vector | None:
        low, high = self.low.regulariser.ridge, self.high.ridge
        return None if np.array_equal(low, high) else np.array([low, high])

    def l1(self, points: int | slice, among: Indices | slice = slice(None)) -> Vector:
        return self.shares[points] @ self._l1_ends[:, among]

    def least_l1(self, points: slice) -> Vector:
        """A lower bound on each coefficient's weight at these points."""
        shares = self.shares[points]
        ends = shares[[shares[:, 0].argmin(), shares[:, 0].argmax()]]
        return (ends @ self._l1_ends).min(axis=0)

    def form(self, k: int) -> CompositeForm:
        r = self.low.regulariser
        ridge = r.ridge if self._ridge_ends is None else self.shares[k] @ self._ridge_ends
        return replace(self.low, regulariser=r.reweighted(self.l1(k), ridge))

    def changed(self, change: Change) -> "Segment":
        """For a change to the loss alone."""
        return replace(self, low=change(self.low))

    def among(self, chosen: Indices, columns: Any) -> "Segment":
        """With the other coefficients at 0. `columns` are the chosen ones of the only matrix."""
        block = replace(self.low.blocks[0], matrix=columns)
        low = replace(self.low, blocks=(block,), regulariser=self.low.regulariser.among(chosen))
        return Segment(low, self.high.among(chosen), self.shares, self.ratios)


Forms = Rebound | Segment
