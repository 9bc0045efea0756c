"""Every method by its name, and those that compete for the automatic choice."""

import difflib

from qmodel.errors import SolverError
from qmodel.methods.inner.coordinate_descent import CD
from qmodel.methods.inner.ista import ISTA
from qmodel.methods.inner.miso import MISO
from qmodel.methods.inner.saga import SAG, SAGA
from qmodel.methods.inner.sdca import SDCA
from qmodel.methods.inner.svrg import SVRG
from qmodel.methods.isqa.isqa import ISQA, METRICS
from qmodel.methods.isqa.sampled import SampledNewtonMetric
from qmodel.methods.method import Method
from qmodel.methods.nonconvex.alternating import Alternating
from qmodel.methods.outer.catalyst import Catalyst
from qmodel.methods.outer.four_wheel import FourWheelCatalyst
from qmodel.methods.outer.opening import OpenedQNing
from qmodel.methods.outer.qning import QNing
from qmodel.methods.plain.fista import FISTA
from qmodel.methods.plain.owlqn import LBFGS, OWLQN
from qmodel.methods.plain.sgd import SGD
from qmodel.methods.plain.sowlqn import SOWLQN

INNER = (ISTA(), SVRG(), SAGA(), MISO(), CD(), SAG(), SDCA())
NAMED: dict[str, Method] = {
    method.name: method
    for method in (
        *INNER,
        *(FISTA(), LBFGS(), OWLQN(), SGD(), SOWLQN()),
        *(Catalyst(inner) for inner in INNER),
        *(QNing(inner) for inner in INNER),
        *(ISQA(metric) for metric in METRICS),
    )
}
CANDIDATES: tuple[Method, ...] = (
    ISQA(rule="expand"),
    ISQA(SampledNewtonMetric(), rule="expand"),
    ISQA(working_set=True, rule="expand"),
    OpenedQNing(),
    *(method for name, method in NAMED.items() if name != "isqa-newton"),
)
# These are for models that are not convex, so they do not compete on those that are.
NAMED |= {method.name: method for method in (*map(FourWheelCatalyst, INNER[:3]), Alternating())}

CVXPY_SOLVERS = (
    "cbc clarabel copt cplex cuclarabel cuopt cvxopt daqp diffcp ecos ecos_bb glop glpk glpk_mi "
    "gurobi highs ipopt knitro mosek mpax nag osqp pdlp piqp proxqp qoco qpalm scip scipy scs sdpa "
    "xpress"
)


def method_for(solver: object) -> Method:
    if isinstance(solver, Method):
        return solver
    if isinstance(solver, type) and issubclass(solver, Method):
        raise SolverError(f"Pass an object, not the class: solver=qm.{solver.__name__}().")
    if not isinstance(solver, str):
        raise SolverError(f"The solver must be a name or a method object, not {solver!r}.")
    name = solver.strip().lower()
    if name in NAMED:
        return NAMED[name]
    if name in CVXPY_SOLVERS.split():
        raise SolverError(
            f"{solver!r} is one of CVXPY's solvers. Drop the solver argument and qmodel chooses."
        )
    nearest = difflib.get_close_matches(name, NAMED, n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    raise SolverError(f"No solver is called {solver!r}.{hint} The names are: {', '.join(NAMED)}.")
