"""Choose the penalty of a sparse classifier by its errors on rows that it has not seen."""

from pathlib import Path

import numpy as np

import qmodel as qm

X, y = qm.load(Path(__file__).with_name("breast_cancer.csv"), target="diagnosis", labels="sign")
held_out = np.arange(len(y)) % 3 == 0

w, b = qm.Variable(X.shape[1], name="w"), qm.Variable(name="b")
lam = qm.Parameter(nonneg=True, name="lam")
loss = qm.mean(qm.logistic(-qm.multiply(y[~held_out], X[~held_out] @ w + b)))
problem = qm.Problem(qm.Minimize(loss + lam * qm.norm1(w)))

print("penalty  status    columns used  held-out errors")
for penalty in (0.3, 0.1, 0.03, 0.01, 0.003):
    lam.value = penalty
    problem.solve()  # starts from the last solution, and compiles nothing new
    errors = np.sum(np.sign(X[held_out] @ w.value + b.value) != y[held_out])
    used = np.count_nonzero(w.value)
    print(f"{penalty:<8} {problem.status:<9} {used:<13} {errors} of {held_out.sum()}")
