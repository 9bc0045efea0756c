"""SGD starts fast and stalls in its own noise. SVRG and SAGA cancel the noise, and keep going.

python examples/lessons/2_variance_reduction.py [FOLDER]
"""

import sys
from pathlib import Path

import numpy as np

import qmodel as qm

folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
folder.mkdir(parents=True, exist_ok=True)

# Many rows that look alike: one of them says almost as much about the gradient as all of them.
rng = np.random.default_rng(0)
n, p = 5000, 50
X = (1.0 + rng.standard_normal((n, p))) * np.logspace(0, -2, p)
X /= np.linalg.norm(X, axis=1, keepdims=True)
y = np.sign(X @ rng.standard_normal(p) + 0.3 * rng.standard_normal(n))

w = qm.Variable(p)
loss = qm.mean(qm.logistic(-qm.multiply(y, X @ w)))
problem = qm.Problem(qm.Minimize(loss + 0.5 / n * qm.sum_squares(w)))

solvers = {"gradient descent": "ista", "SGD": "sgd", "SVRG": "svrg", "SAGA": "saga"}
race = qm.compare(problem, solvers, tol=1e-10, max_passes=50)
race.plot(folder / "variance_reduction.png")
print(race)
print(
    "\nOne row's gradient is not 0 at the optimum, so SGD must shorten its steps. SVRG and SAGA\n"
    "subtract an old gradient of the same row and add back the old mean. What is left of the\n"
    "noise vanishes at the optimum, so their steps stay long and each pass gains as many digits."
)
