"""Solve a real CVXPY problem with qmodel, and check it against CVXPY. Needs the cvxpy extra."""

from pathlib import Path

import cvxpy as cp

import qmodel as qm
import qmodel.cvxpy  # registers method="qmodel"

X, y = qm.load(Path(__file__).parents[1] / "breast_cancer.csv", target="diagnosis", labels="sign")
w, b = cp.Variable(X.shape[1]), cp.Variable()
loss = cp.mean(cp.logistic(-cp.multiply(y, X @ w + b)))
problem = cp.Problem(cp.Minimize(loss + 0.02 * cp.norm1(w)))

for options in ({"method": "qmodel"}, {}):
    problem.solve(**options)
    print(f"{problem.solver_stats.solver_name:<12} {problem.status} {problem.value:.7f}")
