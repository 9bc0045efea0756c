"""The right oracle for a form that is not convex."""

from typing import Any

from qmodel.backends.design import Design
from qmodel.backends.nonconvex.dictionary import DictionaryOracle
from qmodel.backends.nonconvex.linear import NonconvexLinearOracle, RebatedLinearOracle
from qmodel.backends.nonconvex.network import NetworkOracle
from qmodel.backends.stacking import single_block
from qmodel.compiler.nonconvex_form import Coding, Network
from qmodel.errors import ModelError


def nonconvex_oracle_for(form: Any) -> Any:
    r = form.regulariser
    block = single_block(form.blocks, r.ridge.size)
    design = Design(block.matrix, block.tail, block.matrix_name)
    if form.components is None:
        kind = NonconvexLinearOracle if form.rebate is None else RebatedLinearOracle
        return kind(block, r, design, form.rebate, form.has_convex_loss)
    if form.rebate is not None:
        raise ModelError("MCP and SCAD are for linear models. A network may have norm1 instead.")
    if isinstance(form.components, Network):
        return NetworkOracle(block, r, design, form.components)
    assert isinstance(form.components, Coding)
    return DictionaryOracle(block, r, design, form.components)
