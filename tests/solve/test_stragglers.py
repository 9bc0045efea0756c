"""Wide sparse data in which a few columns are almost alike."""

import math

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.special import expit

import qmodel as qm
from qmodel.methods.isqa import stragglers

N, P, TWINS = 6000, 5000, 10
LOSSES = {
    "squared": (lambda y, z: qm.square(z - y) / 2, lambda y, z: z - y),
    "logistic": (lambda y, z: qm.logistic(-qm.multiply(y, z)), lambda y, z: -y * expit(-y * z)),
}


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    X = sp.random(N, P, 0.02, "csc", float, rng, rng.standard_normal)
    twins = X[:, :TWINS].copy()
    twins.data *= 1 + 0.003 * rng.standard_normal(twins.nnz)
    X = sp.hstack([X, twins], format="csr")
    truth = rng.standard_normal(P + TWINS) * (rng.random(P + TWINS) < 0.3)
    truth[:TWINS] = truth[P:] = 2.0
    return X, np.sign(X @ truth + rng.standard_normal(N))


def solved(X, y, loss, lam, lower):
    w, b = qm.Variable(X.shape[1]), qm.Variable()
    objective = qm.sum(LOSSES[loss][0](y, X @ w + b)) + lam * qm.norm1(w)
    problem = qm.Problem(qm.Minimize(objective), [w >= lower] if lower > -math.inf else [])
    problem.solve(tol=1e-10)
    assert problem.status == "optimal"
    return problem.solver_stats, w.value, b.value


@pytest.mark.parametrize(
    ("loss", "lam", "lower"),
    [("squared", 8.0, -math.inf), ("squared", 8.0, -0.02), ("logistic", 4.0, -math.inf)],
)
def test_an_exact_solve_on_them_saves_passes(data, loss, lam, lower, monkeypatch):
    X, y = data
    stats, w, b = solved(X, y, loss, lam, lower)
    slopes = LOSSES[loss][1](y, X @ w + b)
    ahead = w - X.T @ slopes
    stepped = np.maximum(np.sign(ahead) * np.maximum(np.abs(ahead) - lam, 0), lower)
    np.testing.assert_allclose(stepped, w, atol=1e-4)
    assert abs(slopes.sum()) < 1e-3
    monkeypatch.setattr(stragglers, "LEAST_ENTRIES", math.inf)
    without = solved(X, y, loss, lam, lower)[0]
    assert stats.passes < 0.3 * without.passes
