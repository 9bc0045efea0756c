"""Catalyst's κ trades the number of subproblems against the work for each.

python examples/lessons/4_catalyst_kappa.py [FOLDER]
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import qmodel as qm

folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
folder.mkdir(parents=True, exist_ok=True)

# Acceleration needs L/μ well above n, and data with no curvature of their own to stand in for μ.
rng = np.random.default_rng(0)
n, p = 1000, 50
X = rng.standard_normal((n, p)) * np.logspace(0, -4, p)
X /= np.linalg.norm(X, axis=1, keepdims=True)
y = np.sign(X @ rng.standard_normal(p) + rng.standard_normal(n))

w = qm.Variable(p)
loss = qm.mean(qm.logistic(-qm.multiply(y, X @ w)))
problem = qm.Problem(qm.Minimize(loss + 0.001 / n / 2 * qm.sum_squares(w)))

# The stop C1* solves each subproblem as accurately as the theorem asks, so both costs show.
catalyst = qm.Catalyst(qm.SVRG(), stop="C1*", restart=False)
sweep = qm.sweep_kappa(problem, catalyst, max_passes=5000)
alone = qm.compare(problem, "svrg", max_passes=5000)["svrg"]

figure = Figure(figsize=(10, 7), layout="constrained")
above, below = figure.subfigures(2, height_ratios=[4, 3])
sweep.draw(above)
total = above.axes[1]
total.axhline(alone.stats.passes, color="grey", linewidth=1)
total.text(sweep.runs[0].kappa, 0.98 * alone.stats.passes, "SVRG alone", va="top")
total.set_ylim(0, 1.05 * max(run.stats.passes for run in (*sweep, alone)))

# The total above is the product of these two, which pull κ in opposite directions.
kappas = [run.kappa for run in sweep]
counts = np.array([run.stats.num_iters for run in sweep])
work = np.array([run.stats.passes for run in sweep]) / counts
for axes, heights, label, title in zip(
    below.subplots(1, 2),
    (counts, work),
    ("subproblems", "passes for each subproblem"),
    ("A larger κ needs more subproblems", "but each is easier"),
    strict=True,
):
    axes.semilogx(kappas, heights, "o-", color="black")
    axes.axvline(sweep.theory_kappa, color="grey", linestyle="--", linewidth=1)
    axes.set(xlabel="κ", ylabel=label, ylim=(0, None), title=title)
figure.savefig(folder / "catalyst_kappa.png", dpi=130)
print(sweep)
print(
    f"\nSVRG alone takes {alone.stats.passes:,.0f} passes.\n"
    "A small κ leaves few subproblems, each nearly as hard as the problem. A large κ makes them\n"
    "easy, but each digit takes √(κ/μ) of them. The theory's κ, about L/n, balances the two in\n"
    "the worst case. These data are kinder than that, and the best κ is somewhat smaller."
)
