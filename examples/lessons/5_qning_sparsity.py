"""QNing runs L-BFGS on a problem with an ℓ1 penalty, and its zeros are still exact.

python examples/lessons/5_qning_sparsity.py [FOLDER]
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import qmodel as qm

folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
folder.mkdir(parents=True, exist_ok=True)

# A lasso whose neighbouring columns are nearly equal, so the support is hard to find.
rng = np.random.default_rng(0)
n, p = 500, 100
X = np.cumsum(rng.standard_normal((n, p)), axis=1) / np.sqrt(np.arange(1, p + 1))
y = X[:, 10::20].sum(axis=1) + rng.standard_normal(n)
w, lam = qm.Variable(p), 0.05
loss = qm.sum_squares(X @ w - y) / (2 * n)
lasso = qm.Problem(qm.Minimize(loss + lam * qm.norm1(w)))

race = qm.compare(lasso, ["ista", "fista", "svrg", "qning-svrg"], max_passes=1000)
print(race.table)
lasso.solve("qning-svrg")
exact = w.value.copy()

# The other way to use L-BFGS is to round off the kink. Huber's function is |w| beyond ±0.001.
rounded = qm.Problem(qm.Minimize(loss + lam * qm.sum(qm.huber(w, 0.001)) / 0.002))
rounded.solve("lbfgs", warm_start=False)
blurred = w.value.copy()

figure = Figure(figsize=(10, 6.4), layout="constrained")
top, bottom = figure.subfigures(2, height_ratios=(3, 2))
race.draw(top)
axes = bottom.add_subplot(xlabel="column", ylabel="|coefficient|, if not 0", yscale="log")
for label, x, marker in (("L-BFGS, kink rounded off", blurred, "."), ("QNing", exact, "o")):
    support = np.flatnonzero(x)
    axes.plot(support, np.abs(x[support]), marker, fillstyle="none", label=label)
    print(f"{label}: {support.size} of {p} coefficients are not zero")
axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
figure.savefig(folder / "qning_sparsity.png", dpi=130)
print("QNing smooths by the Moreau envelope, which moves no minimum, and returns a proximal point.")
