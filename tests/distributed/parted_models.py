"""Small data sets and models, to be solved both in memory and in parts."""

import itertools
import uuid

import numpy as np
import scipy.sparse as sp

import qmodel as qm

N, P = 600, 12
UNEVEN = (100, 0, 1, 299, 0, 200)


def data(sparse=False, n=N, p=P, seed=0):
    rng = np.random.default_rng(seed)
    X = np.round(rng.standard_normal((n, p)), 3) * (rng.random((n, p)) < (0.3 if sparse else 1))
    y = np.where(X @ rng.standard_normal(p) + rng.standard_normal(n) > -0.5, 1.0, -1.0)
    return sp.csr_array(X) if sparse else X, y


def in_parts(X, y, counts=UNEVEN):
    import dask.array as da

    ends = np.cumsum([0, *counts])
    if sp.issparse(X):
        pieces = [sp.csr_matrix(X[a:b]) for a, b in itertools.pairwise(ends)]
        name = f"sparse-{uuid.uuid4().hex}"
        graph = {(name, k, 0): piece for k, piece in enumerate(pieces)}
        parted = da.Array(graph, name, (counts, (X.shape[1],)), meta=pieces[0][:0])
    else:
        parted = da.from_array(X, chunks=(counts, -1))
    return parted, da.from_array(y, chunks=(counts,))


def logistic(X, y, lam=0.01):
    w, b = qm.Variable(X.shape[1], name="w"), qm.Variable(name="b")
    loss = qm.mean(qm.logistic(-qm.multiply(y, X @ w + b)))
    return qm.Problem(qm.Minimize(loss + lam * qm.norm1(w)))


def svm(X, y):
    w = qm.Variable(X.shape[1], name="w")
    loss = qm.sum_squares(qm.pos(1 - qm.multiply(y, X @ w)))
    return qm.Problem(qm.Minimize(0.01 * loss + 0.5 * qm.sum_squares(w)))


def write_libsvm(folder, X, y, counts=UNEVEN):
    """Gives the pattern."""
    X, ends = sp.csr_array(X), np.cumsum([0, *counts])
    for k in range(len(counts)):
        lines = []
        for i in range(ends[k], ends[k + 1]):
            row = slice(*X.indptr[i : i + 2])
            pairs = (f"{j + 1}:{a}" for j, a in zip(X.indices[row], X.data[row], strict=True))
            lines.append(f"{y[i]:g} {' '.join(pairs)}\n")
        (folder / f"part{k}.svm").write_text("".join(lines))
    return str(folder / "part*.svm")


def assert_same_optimum(parted, whole, solver=None, **options):
    """The proof must hold against an optimum that was found to a higher accuracy."""
    best, value = whole.solve(tol=1e-11), parted.solve(solver, **options)
    stats = parted.solver_stats
    assert parted.status == "optimal"
    assert abs(value - best) <= stats.gap + 1e-10 * abs(best)
    assert stats.gap <= 1e-8 * abs(value)
    for found, known in zip(parted.variables(), whole.variables(), strict=True):
        np.testing.assert_allclose(found.value, known.value, atol=2e-3)
