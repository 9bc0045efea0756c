"""Gradient descent needs about L/μ passes for each digit, and acceleration about √(L/μ).

python examples/lessons/1_conditioning.py [FOLDER]
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import qmodel as qm

folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
folder.mkdir(parents=True, exist_ok=True)

# Least squares whose curvatures run from 1 down to almost 0, so that the ridge alone sets μ.
rng = np.random.default_rng(0)
directions = np.linalg.qr(rng.standard_normal((200, 40)))[0]
X, y = directions * np.logspace(0, -3, 40), rng.standard_normal(200)
w, mu = qm.Variable(40), qm.Parameter(nonneg=True)
problem = qm.Problem(qm.Minimize(qm.sum_squares(X @ w - y) / 2 + mu / 2 * qm.sum_squares(w)))

solvers = {
    "gradient descent": qm.ISTA(backtracking=False),
    "accelerated (FISTA)": qm.FISTA(backtracking=False),
}
conditions, passes = [], {label: [] for label in solvers}
for mu.value in (0.1, 0.03, 0.01, 0.003, 0.001):
    plan = problem.plan("ista")
    conditions.append(plan.L / plan.mu)
    for run in qm.compare(problem, solvers, max_passes=20_000):
        passes[run.label].append(run.stats.passes)

figure = Figure(figsize=(6, 4), layout="constrained")
axes = figure.add_subplot(xlabel="condition number L/μ", ylabel="passes to a gap of 1e-8")
powers = {}
for label, counts in passes.items():
    powers[label] = np.polyfit(np.log(conditions), np.log(counts), 1)[0]
    axes.loglog(conditions, counts, "o-", label=f"{label}: slope {powers[label]:.2f}")
    print(
        f"{label}: from {counts[0]:.0f} to {counts[-1]:.0f} passes, like (L/μ)^{powers[label]:.2f}"
    )
axes.legend(frameon=False)
figure.savefig(folder / "conditioning.png", dpi=130)
print("A hundred times the condition number costs about a hundred times the passes, or about ten.")
