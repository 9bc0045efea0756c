"""Cross-validation: each fold follows the path on its own rows, and is scored on the others."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from qmodel import solving
from qmodel.compiler.form import CompositeForm
from qmodel.kernels import Vector
from qmodel.paths import folds
from qmodel.paths.changes import blocks_of, same_block
from qmodel.paths.family import Forms
from qmodel.paths.follower import Follower
from qmodel.paths.result import CrossValidation
from qmodel.paths.shortlist import answers_along


class Validation:
    """Scores are the loss of `reference`, the form at a parameter value of 1."""

    def __init__(self, reference: CompositeForm, name: str, cv: Any, seed: int | None) -> None:
        self._reference, self._name = reference, name
        self._places = folds.data_blocks(reference)
        self._weight = folds.row_weights(blocks_of(reference)[self._places[0]])
        self._folds = folds.assign_folds(cv, self._weight, seed)
        self._held_out = [self._folds == k for k in range(self._folds.max() + 1)]
        self._training = [folds.mask(~rows, self._weight) for rows in self._held_out]
        self._answers: list[Iterator[solving.Answer]] = []
        self._scorers: list[Callable[[Vector | None], float]] = []
        self._scores: list[list[float]] = []  # for each value: each fold's, then the whole fit's

    def start(self, whole: Follower, forms: Forms) -> None:
        """The follower of all rows lends its analysis of the matrix."""
        self._answers = [
            answers_along(forms.changed(partial(self._masked, factors)), whole.branch())
            for factors in self._training
        ]
        masks = [folds.mask(rows, self._weight) for rows in self._held_out]
        scored = [*(self._masked(factors, self._reference) for factors in masks), self._reference]
        self._scorers = [self._scorer(form, whole.oracle) for form in scored]

    def _masked(self, factors: Vector, form: CompositeForm) -> CompositeForm:
        return form if form.infeasible else folds.masked(form, self._places, factors)

    def _scorer(self, form: CompositeForm, previous: Any) -> Callable[[Vector | None], float]:
        oracles = []
        for part in folds.each_alone(form, self._places):
            with solving.analysed(part, previous) as oracle:
                oracles.append(oracle)
        return lambda x: (
            math.nan if x is None else sum(each.evaluate(x, False).loss for each in oracles)
        )

    def check(self, form: CompositeForm) -> None:
        """The parameter may scale the loss. Any other change would make the scores unlike."""
        ours, theirs = blocks_of(self._reference), blocks_of(form)
        if len(ours) == len(theirs):
            factor = float(folds.row_weights(theirs[self._places[0]]).sum() / self._weight.sum())
            if all(same_block(ours[k], theirs[k], factor) for k in self._places):
                return
        raise folds.refusal(
            f"{self._name} changes the loss or its data, so the held-out losses at two of its "
            "values cannot be compared"
        )

    def step(self, whole: Vector | None) -> list[solving.Answer]:
        """Solve and score each fold at the next value. `whole` is the solution on all rows."""
        answers = [next(fold) for fold in self._answers]
        points = [*(answer.x for answer in answers), whole]
        self._scores.append([score(x) for score, x in zip(self._scorers, points, strict=True)])
        return answers

    def result(self, values: Vector) -> CrossValidation:
        table = np.array(self._scores)
        by_fold, fitted = table[:, :-1], table[:, -1]
        means = by_fold.mean(axis=1)
        errors = by_fold.std(axis=1, ddof=1) / math.sqrt(by_fold.shape[1])
        scored = np.isfinite(means) & np.isfinite(fitted)
        if not scored.any():
            raise folds.refusal(f"at no value of {self._name} does every fold have a solution")
        best = int(np.argmin(np.where(scored, means, np.inf)))
        # The simplest model is the one that fits all rows least, whichever way the parameter acts.
        near = scored & (means <= means[best] + errors[best])
        simplest = int(np.argmax(np.where(near, fitted, -np.inf)))
        sign = self._reference.sign
        return CrossValidation(
            folds=self._folds,
            fold_scores=sign * by_fold,
            scores=sign * means,
            standard_errors=errors,
            best_index=best,
            best_value=float(values[best]),
            one_se_index=simplest,
            one_se_value=float(values[simplest]),
        )


def check_linear_term(at_one: CompositeForm, at_half: CompositeForm) -> None:
    """A linear term that is not a penalty may be a sum over rows that no mask can reach."""
    if not np.allclose(at_one.regulariser.linear, 2.0 * at_half.regulariser.linear, atol=0.0):
        raise folds.refusal(
            "it has a linear term that may or may not come from the rows. If it does, write it "
            "inside the loss's own sum, as in sum(exp(z) - multiply(y, z))"
        )
