"""Importing this lets a real CVXPY problem run `problem.solve(method="qmodel")`."""

from qmodel.extras import require as _require

_cvxpy = _require("cvxpy", "CVXPY", "qmodel.cvxpy")

from qmodel.cvxpy.bridge import solve as _solve  # noqa: E402
from qmodel.cvxpy.bridge import translate  # noqa: E402

_cvxpy.Problem.register_solve("qmodel", _solve)

__all__ = ["translate"]
