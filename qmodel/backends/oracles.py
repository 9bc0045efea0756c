"""The right oracle for a composite form."""

from typing import Any

import numpy as np

from qmodel.backends.design import Design
from qmodel.backends.linear_model import LinearModelOracle
from qmodel.backends.stacking import single_block
from qmodel.compiler.form import CompositeForm
from qmodel.functions.kink import KINK


def oracle_for(form: CompositeForm, previous: Any = None) -> Any:
    """`previous` lends its analysis of the data, which must not have been changed in place."""
    r = form.regulariser
    if (matrix := form.matrix_block) is not None:
        from qmodel.backends.matrix_model import MatrixModelOracle

        design = Design(matrix.matrix, np.ones(int(matrix.intercept)), matrix.matrix_name)
        return MatrixModelOracle(matrix, r, design)
    if any(block.loss is KINK for block in form.blocks):
        from qmodel.backends.kinked import KinkedOracle

        return KinkedOracle(form.blocks, r)
    block = single_block(form.blocks, r.ridge.size)
    if isinstance(previous, LinearModelOracle) and previous.has_matrix_of(block):
        if previous.has_rows_of(block):
            return previous.with_regulariser(r)
        return LinearModelOracle(block, r, previous.design)
    return LinearModelOracle(block, r, Design(block.matrix, block.tail, block.matrix_name))
