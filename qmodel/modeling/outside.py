"""The names that CVXPY has and qmodel does not."""

import difflib
from typing import NoReturn

from qmodel.errors import ModelError
from qmodel.modeling import __all__ as _OWN_NAMES

_CONES = """SOC PSD ExpCone PowCone3D PowConeND RelEntrConeQuad OpRelEntrConeQuad FiniteSet
    NonNeg NonPos Zero"""
_ATOMS = """bmat broadcast_to ceil concatenate condition_number conj conv convolve cummax cumprod
    cvar diff_pos dist_ratio dotsort einsum entr eye_minus_inv floor gen_lambda_max geo_mean gmatmul
    harmonic_mean imag inv_pos inv_prod kl_div kron lambda_max lambda_min lambda_sum_largest
    lambda_sum_smallest length log_det log_normcdf loggamma matrix_frac max min moveaxis
    one_minus_pos partial_optimize partial_trace partial_transpose permute_dims perspective
    pf_eigenvalue prod promote ptp quad_over_lin quantum_cond_entr quantum_rel_entr real rel_entr
    resolvent sigma_max sign squeeze stack std sum_largest sum_smallest suppfunc swapaxes tr_inv
    upper_tri var vec_to_upper_tri von_neumann_entr xexp"""
_SOLVERS = """CBC CLARABEL COPT CPLEX CVXOPT DAQP ECOS ECOS_BB GLOP GLPK GLPK_MI GUROBI HIGHS IPOPT
    MOSEK NAG OSQP PDLP PIQP PROXQP QOCO SCIP SCIPY SCS SDPA XPRESS"""
_NEAREST = {
    "max": "maximum works entry by entry, and max(x) <= c is x <= c.",
    "min": "minimum works entry by entry, and min(x) >= c is x >= c.",
    "quad_over_lin": "With a constant y it is sum_squares(x) / y.",
    "concatenate": "hstack and vstack join expressions.",
    "bmat": "hstack and vstack join expressions.",
    "stack": "hstack and vstack join expressions.",
    "NonNeg": "Write x >= 0.",
    "NonPos": "Write x <= 0.",
    "Zero": "Write x == 0.",
}


class MissingName(ModelError, AttributeError):
    """Also an AttributeError, so that hasattr and tools that probe a module still work."""


def missing_name(name: str) -> NoReturn:
    """Raise the error for `qmodel.<name>`."""
    if name in _SOLVERS.split():
        raise MissingName(
            f"{name} is one of CVXPY's solvers. Drop the solver argument, and qmodel will choose."
        )
    if name in _CONES.split() or name in _ATOMS.split():
        kind = "constraint" if name in _CONES.split() else "function"
        raise MissingName(
            f"qmodel does not have CVXPY's {kind} {name}. It solves sums of losses and penalties "
            "under linear constraints and balls; use CVXPY for a model that needs more. "
            f"{_NEAREST.get(name, '')}".rstrip()
        )
    close = [] if name.startswith("_") else difflib.get_close_matches(name, _OWN_NAMES, 1, 0.75)
    advice = f" Did you mean {close[0]}?" if close else ""
    raise MissingName(f"module 'qmodel' has no attribute {name!r}.{advice}")
