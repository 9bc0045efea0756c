"""The composite form of a model whose data are in parts."""

import itertools
import pickle
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from qmodel.backends.parts import tasks
from qmodel.backends.parts.oracle import PartedMatrix
from qmodel.backends.parts.part import Place, check_supported, no_loss, recorded_warnings
from qmodel.backends.parts.stream import Stream
from qmodel.backends.parts.template import open_rows
from qmodel.compiler.form import CompositeForm
from qmodel.compiler.recognise import Recipe
from qmodel.errors import DataError, ModelError, QModelWarning
from qmodel.modeling import Constraint
from qmodel.modeling.objectives import Objective
from qmodel.parted import Parted, Sliced, active_client


class PartedRecipe(Recipe):
    """Binds the model on two rows of weight zero here, and on all its rows in every part."""

    def __init__(self, objective: Objective, constraints: Sequence[Constraint]) -> None:
        self._written = objective, constraints
        self._template, self._sources = open_rows(objective, constraints)
        self._executor: Any = None
        super().__init__(self._template.objective, list(constraints), False)

    def __reduce__(self) -> tuple[Any, ...]:
        return PartedRecipe, self._written

    def bind(self) -> CompositeForm:
        executor = self._current_executor()
        template = self._template
        super().__init__(template.filled(executor.first_rows(), 0.0), template.constraints, False)
        with recorded_warnings():  # the parts give them, on all the rows
            form = super().bind()
        check_supported(form)
        if form.blocks[0].weight.any():
            raise no_loss()
        return self._with_rows(form, executor)

    def _with_rows(self, form: CompositeForm, executor: Any) -> CompositeForm:
        r, block = form.regulariser, form.blocks[0]
        model = executor.prepare(pickle.dumps(self._template))
        shared = {name: getattr(r, name) for name in ("ridge", "centre", "l1", "linear")}
        answer = executor.run(model, tasks.survey, (shared, form.constant))[0]
        (linear, constant), smoothness, storage, (curvature, falling), spans, said = answer
        for text in sorted(said):
            warnings.warn(text, QModelWarning, stacklevel=4)
        shape = self._template.n, block.matrix.shape[1]
        entries, sparse = storage
        matrix = PartedMatrix(executor, model, shape, entries, bool(sparse), *smoothness)
        # What is proved of a formula depends on the signs of its data, so parts may differ.
        loss = replace(block.loss, max_curvature=curvature.high, attains_infimum=not falling)
        weight, scale, offset, tilt, *own = (np.unique([span.low, span.high]) for span in spans)
        ranges: Any = {"weight": weight, "scale": scale, "offset": offset, "tilt": tilt}
        loss = block.loss if loss == block.loss else loss
        note = (
            f"The rows are in {executor.spread().text}. Each request to them is a round, whose "
            "cost is part of every forecast."
        )
        return replace(
            form,
            blocks=(replace(block, loss=loss, matrix=matrix, shape=tuple(own), **ranges),),
            regulariser=replace(r, linear=r.linear + linear),
            constant=form.constant + constant,
            notes=(note, *(["Each part assembles a matrix from its rows."] if form.notes else [])),
        )

    def _current_executor(self) -> Any:
        """Parts stay where they are between solves, unless rows in memory may have changed."""
        for source in self._sources:
            for parameter in source.parameters():
                if parameter.value is None:
                    raise ModelError(
                        f"The parameter {parameter} has no value. Set it before solving."
                    )
        client, values = active_client(), [source.value for source in self._sources]
        parted = [value for value in values if isinstance(value, Parted)]
        if self._executor and self._executor.client is client and len(parted) == len(values):
            return self._executor
        lead = max(parted, key=lambda value: (value.origin(0) is not None, value.shape[1:]))
        sources = [_split_like(value, lead) for value in values]
        starts = [0, *itertools.accumulate(lead.counts)]
        places = [
            Place(k, starts[k], tuple((count, *each.shape[1:]) for each in sources), lead.origin(k))
            for k, count in enumerate(lead.counts)
            if count
        ]
        if client is None:
            self._executor = Stream(sources, places)
        else:
            from qmodel.backends.parts.cluster import Cluster

            self._executor = Cluster(client, sources, places)
        return self._executor


def _split_like(value: Any, lead: Parted) -> Parted:
    if not isinstance(value, Parted):
        return Sliced(value, lead.counts)
    if (aligned := value.split_like(lead.counts)) is None:
        raise DataError(
            f"The files of a {value!r} and of a {lead!r} must match row for row, and they do not."
        )
    return aligned
