"""Paths on wide data, which are solved on a few columns and proved for all of them."""

import cvxpy
import numpy as np
import pytest
import scipy.sparse as sp

import qmodel as qm
from qmodel.paths import shortlist

_rng = np.random.default_rng(0)
N, P = 25, 800
X = _rng.standard_normal((N, P)) + 0.7 * _rng.standard_normal((N, 1))
X[_rng.random((N, P)) < 0.3] = 0.0
Y = X[:, :4] @ [2.0, -1.5, 1.0, -1.0] + 0.5 * _rng.standard_normal(N) + 1.0
WEIGHTS = np.r_[0.0, 0.5 + _rng.random(P - 1)]
FALLING = np.geomspace(1.5, 0.03, 24)


def squares(m, z):
    return m.sum_squares(z - Y) / (2 * N)


def logistic(m, z):
    return m.sum(m.logistic(-m.multiply(np.sign(Y - 1), z))) * (4 / N)


# Each gives the loss, the penalty and the constraints.
MODELS = {
    "lasso": lambda m, w, lam: (squares, lam * m.norm1(w), []),
    "logistic": lambda m, w, lam: (logistic, lam * m.norm1(w), []),
    "elastic net": lambda m, w, lam: (squares, lam * (m.norm1(w) + m.sum_squares(w) / 9), []),
    "mixing": lambda m, w, lam: (squares, lam * m.norm1(w) + (2 - lam) / 50 * m.sum_squares(w), []),
    "weights": lambda m, w, lam: (squares, lam * m.norm1(m.multiply(WEIGHTS, w)), []),
    "sign": lambda m, w, lam: (squares, lam * m.norm1(w), [w >= 0]),
    "box": lambda m, w, lam: (squares, lam * m.norm1(w), [w >= -0.2, w <= 0.3]),
    "floor": lambda m, w, lam: (squares, lam * m.norm1(w), [w[77] >= 0.1]),
    "tilt": lambda m, w, lam: (squares, lam * m.norm1(w) + 0.02 * w[500], []),
}
NOT_STRAIGHT = {
    "square": lambda m, w, lam: (squares, lam * lam * m.norm1(w), []),
    "inverse": lambda m, w, lam: (squares, m.norm1(w) / (20 * lam), []),
    "bound": lambda m, w, lam: (squares, lam * m.norm1(w), [w <= lam]),
    "two ridges": lambda m, w, lam: (
        squares,
        m.norm1(w) + lam * m.sum_squares(w - 1) + m.sum_squares(w),
        [],
    ),
}


def build(m, model, lam, matrix=X):
    w = m.Variable(P, name="w")
    loss, penalty, constraints = model(m, w, lam)
    return m.Problem(m.Minimize(loss(m, matrix @ w + m.Variable(name="b")) + penalty), constraints)


def follow(model, values=FALLING, matrix=X, **options):
    lam = qm.Parameter(pos=True)
    return build(qm, model, lam, matrix).path(lam, values, **options)


def assert_optimal(model, path, points):
    assert set(path.statuses) == {"optimal"}
    for k in points:
        problem = build(cvxpy, model, float(path.parameter_values[k]))
        optimum = problem.solve(solver="CLARABEL", tol_gap_abs=1e-11, tol_gap_rel=1e-11)
        assert path.values[k] - optimum <= path.gaps[k] + 1e-9 * optimum
        assert path.values[k] == pytest.approx(optimum, rel=1e-7)
        for name, variable in problem.var_dict.items():
            variable.value = path[name][k]
        assert problem.objective.value == pytest.approx(path.values[k], rel=1e-12)


@pytest.fixture
def widened(monkeypatch):
    """The sizes of the short lists whose answers were accepted."""
    sizes, original = [], shortlist._Stretches._widened

    def counting(self, answer, chosen):
        sizes.append(chosen.size)
        return original(self, answer, chosen)

    monkeypatch.setattr(shortlist._Stretches, "_widened", counting)
    return sizes


@pytest.mark.parametrize("name", MODELS)
def test_short_lists_give_the_whole_problems_optimum(name, widened):
    assert_optimal(MODELS[name], follow(MODELS[name]), [1, 9, 16, 23])
    assert len(widened) >= 15


@pytest.mark.parametrize("matrix", [sp.csr_array(X), sp.csc_array(X), np.asfortranarray(X)])
def test_every_storage_gives_the_same_path(matrix, widened):
    path = follow(MODELS["lasso"], matrix=matrix)
    assert widened
    np.testing.assert_allclose(path.values, follow(MODELS["lasso"]).values, rtol=2e-8)


def test_a_list_that_misses_a_column_is_not_accepted(monkeypatch, widened):
    monkeypatch.setattr(shortlist, "SHORTEST_LIST", 4)
    jumping = np.random.default_rng(1).permutation(FALLING)
    path = follow(MODELS["lasso"], np.r_[1.5, 0.03, jumping])
    assert_optimal(MODELS["lasso"], path, range(0, 26, 2))
    assert widened


@pytest.mark.parametrize("name", NOT_STRAIGHT)
def test_a_parameter_that_does_more_than_weigh_a_penalty(name, widened):
    assert_optimal(NOT_STRAIGHT[name], follow(NOT_STRAIGHT[name], FALLING[:12:2]), [2, 3])
    assert not widened


def test_folds_score_as_they_do_on_all_columns(widened):
    whole = follow(MODELS["elastic net"], cv=3, tol=1e-12, max_passes=1e6)
    assert not widened
    short = follow(MODELS["elastic net"], cv=3, tol=1e-12)
    assert len(widened) > 2 * len(FALLING)
    np.testing.assert_allclose(short.cv.fold_scores, whole.cv.fold_scores, rtol=1e-4)


def test_a_named_solver_runs_on_the_problem_as_written(widened):
    follow(MODELS["lasso"], FALLING[:4], solver="cd", tol=1e-4)
    assert not widened
