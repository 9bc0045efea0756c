"""The value of `coding_loss`, in plain numpy. A solve has its own compiled version."""

import numpy as np


def least_coding_cost(signal: np.ndarray, atoms: np.ndarray, l1: float, l2: float) -> float:
    """By feature-sign search (Lee, Battle, Raina and Ng, Efficient Sparse Coding Algorithms)."""
    code, signs = np.zeros(atoms.shape[1]), np.zeros(atoms.shape[1])
    slack = 1e-12 * np.linalg.norm(signal) * np.linalg.norm(atoms, axis=0).max()
    for _ in range(20 * code.size + 20):
        used = np.flatnonzero(signs)
        own, now = atoms[:, used], code[used]
        gram = own.T @ own
        gram[np.diag_indices(used.size)] += l2 + 1e-13 * gram.diagonal()
        force = own.T @ (signal - own @ now) - l1 * signs[used] - l2 * now
        step = np.linalg.solve(gram, force)
        crossing = np.flatnonzero((now + step) * signs[used] < 0.0)
        if crossing.size:
            first = crossing[np.argmin(-now[crossing] / step[crossing])]
            code[used] -= now[first] / step[first] * step
            code[used[first]] = signs[used[first]] = 0.0
            continue
        code[used] += step
        pulls = np.where(signs == 0.0, (signal - own @ code[used]) @ atoms, 0.0)
        strongest = np.argmax(np.abs(pulls))
        if not abs(pulls[strongest]) > l1 + slack:
            break
        signs[strongest] = np.sign(pulls[strongest])
    residual = signal - atoms @ code
    return float(0.5 * residual @ residual + l1 * np.abs(code).sum() + 0.5 * l2 * code @ code)
