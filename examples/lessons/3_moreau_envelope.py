"""The Moreau envelope  F(x) = min over z of f(z) + κ/2·(z − x)²  is f, smoothed.

python examples/lessons/3_moreau_envelope.py [FOLDER]
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import qmodel as qm

folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
folder.mkdir(parents=True, exist_ok=True)

# A lasso in one variable, with its minimum on the kink. Each point of F is one solve.
z, x, kappa = qm.Variable(1), qm.Parameter(1), qm.Parameter(nonneg=True)
f = qm.sum_squares(z - 1) / 4 + qm.norm1(z)
proximal = qm.Problem(qm.Minimize(f + kappa / 2 * qm.sum_squares(z - x)))

grid = np.linspace(-2.5, 2.5, 101)
figure = Figure(figsize=(9, 3.8), layout="constrained")
values, slopes = figure.subplots(1, 2)
values.plot(grid, (grid - 1) ** 2 / 4 + np.abs(grid), "k", label="f(x) = (x − 1)²/4 + |x|")
slopes.plot([-2.5, 0, 0, 2.5], [-2.75, -1.5, 0.5, 1.75], "k")

envelopes = {}
for kappa.value in (5.0, 1.0, 0.2):
    envelope, gradient = [], []
    for x.value in grid[:, None]:
        envelope.append(proximal.solve("ista", tol=1e-12))
        gradient.append(kappa.value * (x.value[0] - z.value[0]))  # z is the proximal point
    envelopes[float(kappa.value)] = envelope
    values.plot(grid, envelope, label=f"F with κ = {kappa.value:g}")
    slopes.plot(grid, gradient)
    print(
        f"κ = {kappa.value:g}: F is least at x = {grid[np.argmin(envelope)]:g}, where it is "
        f"{min(envelope):.4f}; its curvature is at most {np.gradient(gradient, grid).max():.2f}"
    )

figure.suptitle("F(x) = min over z of f(z) + κ/2·(z − x)²")
values.set(xlabel="x", ylabel="value", title="The same minimum, and no kink")
slopes.set(xlabel="x", ylabel="slope", title="F's gradient κ·(x − z) has no jump")
values.legend(frameon=False, loc="upper center")
figure.savefig(folder / "moreau_envelope.png", dpi=130)
print(
    "F has the minimum of f, and is κ-smooth whatever f is. Catalyst runs Nesterov's method on\n"
    "F, and QNing runs L-BFGS on it. Each gradient of F costs them a solve like the ones above."
)
