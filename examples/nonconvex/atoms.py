"""Learn 256 atoms from 8 × 8 patches of two photographs, and draw them in atoms.png.

Needs matplotlib, and scikit-learn with Pillow for the photographs.
"""

import numpy as np
from matplotlib.image import imsave
from sklearn.datasets import load_sample_images

import qmodel as qm

grey = np.array(load_sample_images().images).mean(axis=3)
windows = np.lib.stride_tricks.sliding_window_view(grey, (8, 8), axis=(1, 2))
rng = np.random.default_rng(0)
patches = windows[tuple(rng.integers(k, size=40_000) for k in windows.shape[:3])].reshape(-1, 64)
patches = patches[patches.std(axis=1) > 8]  # flat patches hold only noise
patches -= patches.mean(axis=1, keepdims=True)
patches /= np.linalg.norm(patches, axis=1, keepdims=True)

D = qm.Variable((64, 256), name="D")
cost = qm.mean(qm.coding_loss(patches, D, l1=0.25, l2=1e-5))
problem = qm.Problem(qm.Minimize(cost), [qm.norm(D, 2, axis=0) <= 1])
problem.solve(nonconvex=True, tol=1e-2)
print(f"{problem.status} at {problem.value:.5f} after {problem.solver_stats.passes:.0f} passes")

atoms = (D.value / np.abs(D.value).max(axis=0)).T.reshape(16, 16, 8, 8)
framed = np.pad(atoms, [(0, 0), (0, 0), (1, 0), (1, 0)], constant_values=-1)
sheet = framed.transpose(0, 2, 1, 3).reshape(144, 144)
imsave("atoms.png", np.kron(sheet, np.ones((4, 4))), cmap="gray")
