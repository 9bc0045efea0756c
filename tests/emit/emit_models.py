"""Models of every kind, each built from inputs of any size, and ways to run what they emit."""

import warnings

import numpy as np
import scipy.sparse as sp

import qmodel as qm


def inputs(n, p, seed, sparse=False):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, p)) * (rng.random((n, p)) < 0.7)
    r = X[:, 0] - X[:, 1] + rng.standard_normal(n)
    classes = np.eye(3)[np.digitize(r, [-0.5, 0.5])]
    return {"X": sp.csr_array(X) if sparse else X, "y": np.sign(r), "r": r, "Y": classes}


def _models(given, lam):
    X, y, r, Y = (qm.Constant(given[key], name=key) for key in "XyrY")
    w, b = qm.Variable(X.shape[1], name="w"), qm.Variable(name="b")
    W = qm.Variable((X.shape[1], 3), name="W")
    lam = qm.Parameter(nonneg=True, value=lam, name="lam")
    margin, error = qm.multiply(y, X @ w), X @ w - r
    logistic, squares, ridge = qm.logistic(-margin), qm.square(error), lam * qm.sum_squares(w)
    softmax = qm.log_sum_exp(X @ W, axis=1) - qm.sum(qm.multiply(Y, X @ W), axis=1)
    groups = lam * (qm.norm2(w[:2]) + qm.norm2(w[2:]))
    return {
        "ridge logistic": lambda: [qm.mean(logistic) + ridge],
        "elastic net": lambda: [qm.mean(squares) + lam * qm.norm1(w) + ridge],
        "sparse logistic": lambda: [
            qm.mean(qm.logistic(-qm.multiply(y, X @ w + b))) + lam * qm.norm1(w)
        ],
        "box": lambda: [qm.mean(qm.huber(error, 1.0)) + ridge, w >= 0, w <= 0.5],
        "ball": lambda: [qm.mean(squares), qm.norm1(w) <= 10 * lam],
        "simplex": lambda: [qm.mean(squares), w >= 0, qm.sum(w) == 1],
        "groups": lambda: [qm.mean(squares) + groups],
        "hinge": lambda: [qm.mean(qm.pos(1 - margin)) + ridge],
        "constrained groups": lambda: [qm.mean(squares) + groups, qm.sum(w) == 1],
        "two losses": lambda: [qm.mean(logistic) + qm.mean(qm.huber(error, 1.0)) + ridge],
        "multinomial": lambda: [qm.mean(softmax) + lam * qm.mixed_norm(W, 2, 1)],
        "low rank": lambda: [qm.sum_squares(X @ W - Y) + 40 * lam * qm.normNuc(W)],
        "formula with data": lambda: [
            qm.mean(qm.log(qm.square(r) + qm.exp(X @ w)) - 0.5 * (X @ w)) + ridge
        ],
        "no loss": lambda: [qm.sum_squares(w - X[0]) + lam * qm.norm1(w)],
        "maximised": lambda: [-qm.mean(logistic) - ridge + 3],
    }


MODELS = list(_models(inputs(5, 3, 0), 1.0))


def build(name, given, lam=0.05):
    objective, *constraints = _models(given, lam)[name]()
    return qm.Problem((qm.Maximize if name == "maximised" else qm.Minimize)(objective), constraints)


def needed(problem, given):
    return {name: value for name, value in given.items() if name in problem._recipe.inputs}


def interpreted(source):
    """The module's names, with its kernels left as Python: the same code, and no compiling."""
    plain = "def njit(**options):\n    return lambda function: function\n"
    source = source.replace("from numba import njit\n", plain)
    source = source.replace("prefetch = make_prefetch()", "def prefetch(array, byte): pass")
    source = source.replace(
        "couple = either_couple()",
        "def couple(R, *rest): return (every_coupling if R[3] else only_sets)(R, *rest)",
    )
    names = {}
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        exec(compile(source, "emitted", "exec"), names)
    return names
