"""The models, on real data."""

from pathlib import Path

import numpy as np

import qmodel as qm
from benchmarks import datasets

ATOMS, L1, L2, UNITS, SIDE = 256, 0.25, 1e-5, 100, 8


def image_patches(count: int) -> np.ndarray:
    """8 × 8 patches of scikit-learn's two photographs: centred, whitened and of unit length."""
    from sklearn.datasets import load_sample_images

    grey = np.array(load_sample_images().images, dtype=float).mean(axis=3)
    windows = np.lib.stride_tricks.sliding_window_view(grey, (SIDE, SIDE), axis=(1, 2))
    rng = np.random.default_rng(0)
    places = tuple(rng.integers(length, size=4 * count) for length in windows.shape[:3])
    patches = windows[places].reshape(-1, SIDE * SIDE)
    patches = patches[patches.std(axis=1) > 4.0][:count]  # flat ones hold only JPEG noise
    patches -= patches.mean(axis=1, keepdims=True)
    patches /= np.linalg.norm(patches, axis=1, keepdims=True)
    variances, axes = np.linalg.eigh(patches.T @ patches)
    patches = patches @ (axes[:, 1:] / np.sqrt(variances[1:])) @ axes[:, 1:].T
    return patches / np.linalg.norm(patches, axis=1, keepdims=True)


def dictionary(patches: np.ndarray, l2: float = L2) -> qm.Problem:
    D = qm.Variable((patches.shape[1], ATOMS), name="D")
    cost = qm.mean(qm.coding_loss(patches, D, L1, l2))
    return qm.Problem(qm.Minimize(cost), [qm.norm(D, 2, axis=0) <= 1])


def network(folder: Path, name: str, rows: int) -> qm.Problem:
    X, y = datasets.load(folder, name)
    X, y = X[:rows], y[:rows]
    W, v = qm.Variable((X.shape[1], UNITS), name="W"), qm.Variable(UNITS, name="v")
    return qm.Problem(qm.Minimize(qm.mean(qm.logistic(-qm.multiply(y, qm.logistic(X @ W) @ v)))))
