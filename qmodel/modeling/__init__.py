"""Variables, parameters, atoms and constraints: shapes and values."""

from collections.abc import Callable

from qmodel.modeling.atoms.affine import (
    diff,
    hstack,
    matmul,
    mean,
    multiply,
    reshape,
    sum,
    vec,
    vstack,
)
from qmodel.modeling.atoms.elementwise import (
    abs,
    cosh,
    exp,
    huber,
    log,
    log1p,
    logistic,
    maximum,
    minimum,
    neg,
    pos,
    power,
    sigmoid,
    sqrt,
    square,
    tanh,
)
from qmodel.modeling.atoms.norms import (
    log_sum_exp,
    mixed_norm,
    norm,
    norm1,
    norm2,
    norm_inf,
    normNuc,
    pnorm,
    quad_form,
    sum_squares,
    tv,
)
from qmodel.modeling.constraints import Constraint
from qmodel.modeling.expression import Constant, Expression
from qmodel.modeling.leaves import Parameter, Variable
from qmodel.modeling.objectives import Maximize, Minimize

__all__ = [
    "Constant",
    "Constraint",
    "Expression",
    "Maximize",
    "Minimize",
    "Parameter",
    "Variable",
    "abs",
    "cosh",
    "diff",
    "exp",
    "hstack",
    "huber",
    "log",
    "log1p",
    "log_sum_exp",
    "logistic",
    "matmul",
    "maximum",
    "mean",
    "minimum",
    "mixed_norm",
    "multiply",
    "neg",
    "norm",
    "norm1",
    "norm2",
    "normNuc",
    "norm_inf",
    "pnorm",
    "pos",
    "power",
    "quad_form",
    "reshape",
    "sigmoid",
    "sqrt",
    "square",
    "sum",
    "sum_squares",
    "tanh",
    "tv",
    "vec",
    "vstack",
]

# Every public name that is not a class, for the model language.
ATOMS: dict[str, Callable[..., Expression]] = {
    name: globals()[name] for name in __all__ if name[0].islower()
}
