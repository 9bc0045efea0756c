"""From a draft to the form."""

from typing import Any, NamedTuple

from qmodel.compiler.form import CompositeForm, Slot
from qmodel.compiler.recognise.assembly.draft import Draft, settle_penalties
from qmodel.compiler.recognise.assembly.norms import clear_nuclear_members
from qmodel.compiler.recognise.assembly.outputs import settle_matrix_loss
from qmodel.compiler.recognise.assembly.rows import settle_rows
from qmodel.compiler.recognise.assembly.sets import check_budgets, coupled
from qmodel.functions.regulariser import Regulariser
from qmodel.kernels import Indices


class Unknown(NamedTuple):
    """Stands for a Variable in emitted code."""

    given_name: str
    shape: tuple[int, ...]

    def name(self) -> str:
        return self.given_name


def finish_form(
    draft: Draft,
    variables: tuple[tuple[Any, Indices], ...],
    sign: float,
    has_l1: bool,
    has_bounds: bool,
) -> CompositeForm:
    settle_penalties(draft)
    if draft.budgets or draft.norms or draft.rows:
        check_budgets(draft)
        settle_rows(draft, coupled(draft))
        check_budgets(draft)
        clear_nuclear_members(draft)
    matrix_block = None if draft.matrix_loss is None else settle_matrix_loss(draft)
    regulariser = Regulariser(
        linear=draft.linear,
        ridge=draft.ridge,
        centre=draft.centre,
        l1=draft.l1,
        lower=draft.lower,
        upper=draft.upper,
        couplings=tuple(coupling for coupling, _ in draft.norms + draft.budgets),
        has_l1=has_l1,
        has_bounds=has_bounds,
    )
    return CompositeForm(
        blocks=tuple(draft.blocks),
        regulariser=regulariser,
        constant=float(draft.constant),
        sign=sign,
        slots=tuple(Slot(variable, draft.place[picks]) for variable, picks in variables),
        infeasible=draft.infeasible,
        notes=tuple(draft.notes),
        matrix_block=matrix_block,
    )
