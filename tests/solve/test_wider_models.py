"""Kinks, constraints, groups and matrix models, at the sizes where their special routes run."""

import cvxpy
import models
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from sklearn.linear_model import LogisticRegression, MultiTaskLasso

import qmodel as qm


def agree(model, solver=None, passes=None, **options):
    problem = model(qm)
    value = problem.solve(solver, max_passes=passes, **options)
    assert value == pytest.approx(models.reference(model(cvxpy)), rel=options.get("tol", 1e-7))
    assert value == pytest.approx(problem.objective.value, rel=1e-10)
    return problem


def hinge(m):
    w = m.Variable(models.P)
    loss = m.sum(m.pos(1 - m.multiply(models.SIGNS, models.X @ w + m.Variable())))
    return m.Problem(m.Minimize(loss + m.sum_squares(w)))


@pytest.mark.parametrize("solver", ["fista", "lbfgs", "qning-svrg", "isqa-newton"])
def test_a_named_method_solves_the_multipliers_subproblems(solver):
    assert agree(hinge, solver, 30_000, tol=1e-6).solver_stats.solver_name == solver


@pytest.mark.parametrize("passes", [1, 5, 20, 40])
def test_a_hinge_solve_that_is_cut_short_bounds_its_true_error(passes):
    problem = hinge(qm)
    value = models.solve_quietly(problem, max_passes=passes)
    assert value == pytest.approx(problem.objective.value)
    assert value - models.reference(hinge(cvxpy)) <= problem.solver_stats.gap < np.inf


@pytest.mark.parametrize(("order", "l1"), [(1, 0.0), (2, 0.0), (1, 0.3)])
def test_long_signals_through_a_banded_hessian(order, l1):
    rng = np.random.default_rng(0)
    signal = np.repeat(rng.standard_normal(6), 100) + rng.standard_normal(600)

    def model(m):
        x = m.Variable(600)
        total = m.sum_squares(x - signal) / 2 + 5 * m.norm1(m.diff(x, order))
        return m.Problem(m.Minimize(total + l1 * m.norm1(x) if l1 else total))

    agree(model, passes=6000 if l1 else 1000)


@pytest.mark.parametrize("sparse", [False, True])
def test_a_wide_sparse_group_lasso(sparse):
    rng, groups = np.random.default_rng(1), 500
    A = sp.random_array((400, 3 * groups), density=0.02, rng=rng, format="csr")
    A, y = A if sparse else A.toarray()[:60], rng.standard_normal(400 if sparse else 60)

    def model(m):
        w = m.Variable(3 * groups, name="w")
        norms = m.mixed_norm(m.reshape(w, (groups, 3), order="C"), 2, 1)
        return m.Problem(m.Minimize(m.sum_squares(A @ w - y) + 0.5 * norms + 0.1 * m.norm1(w)))

    in_use = agree(model, passes=1500).var_dict["w"].value.reshape(groups, 3).any(axis=1)
    assert 0 < in_use.sum() < groups


@pytest.mark.parametrize("solver", [None, "lbfgs", "fista"])
def test_multinomial_regression_agrees_with_scikit_learn(solver):
    rng = np.random.default_rng(2)
    A = rng.standard_normal((900, 150))
    labels = (A[:, :6] + rng.gumbel(size=(900, 6))).argmax(axis=1)
    W, b = qm.Variable((150, 6)), qm.Variable(6)
    Z = A @ W + b
    loss = qm.sum(qm.log_sum_exp(Z, axis=1)) - qm.sum(qm.multiply(np.eye(6)[labels], Z))
    qm.Problem(qm.Minimize(loss + qm.sum_squares(W) / 2)).solve(solver, max_passes=1000)
    expected = LogisticRegression(solver="newton-cg", tol=1e-10).fit(A, labels)
    np.testing.assert_allclose(W.value, expected.coef_.T, atol=3e-3)


def test_row_sparse_multi_task_regression_agrees_with_scikit_learn():
    Y = np.c_[models.TARGET, models.COUNTS, models.SIGNS]
    W = qm.Variable((models.P, 3))
    fit = qm.sum_squares(models.X @ W - Y) / (2 * models.N)
    problem = qm.Problem(qm.Minimize(fit + 0.1 * qm.mixed_norm(W, 2, 1)))
    problem.solve()
    expected = MultiTaskLasso(alpha=0.1, fit_intercept=False, tol=1e-12).fit(models.X, Y).coef_.T
    np.testing.assert_allclose(W.value, expected, atol=1e-4)
    np.testing.assert_array_equal(W.value == 0, expected == 0)
    with pytest.raises(qm.SolverError, match="several margins"):
        problem.solve("svrg")


def test_a_degenerate_linear_programme_is_proved_in_spite_of_a_large_rho():
    rng = np.random.default_rng(6)
    A = sp.vstack(
        [sp.eye_array(60), sp.eye_array(60), sp.random_array((40, 60), density=0.03, rng=rng)]
    )
    y = A @ (1e3 * rng.standard_normal(60)) + 1e-2 * rng.standard_normal(160)
    agree(lambda m: m.Problem(m.Minimize(m.norm1(A.tocsr() @ m.Variable(60) - y))), passes=2000)


def test_a_feasible_point_has_the_value_zero_exactly():
    w, A = qm.Variable(models.P), models.X[:5]
    assert qm.Problem(qm.Minimize(0), [A @ w == A.sum(axis=1), w >= 0]).solve() == 0.0
    np.testing.assert_allclose(A @ w.value, A.sum(axis=1), atol=1e-7)


def test_the_nuclear_norm_shrinks_singular_values():
    target, W = np.random.default_rng(3).standard_normal((7, 4)), qm.Variable((7, 4))
    qm.Problem(qm.Minimize(qm.sum_squares(W - target) / 2 + 1.5 * qm.normNuc(W))).solve()
    left, values, right = np.linalg.svd(target, full_matrices=False)
    np.testing.assert_allclose(W.value, left * np.maximum(values - 1.5, 0) @ right, atol=1e-4)


def test_very_many_free_coefficients_are_judged_by_the_residual():
    rng, p = np.random.default_rng(4), 4500
    A = sp.vstack([sp.eye_array(p), sp.random_array((p, p), density=5 / p, rng=rng)]).tocsr()
    y, w = rng.standard_normal(2 * p), qm.Variable(p)
    problem = qm.Problem(qm.Minimize(qm.sum_squares(A @ w - y)))
    problem.solve(max_passes=400)
    assert problem.solver_stats.gap is None
    assert problem.solver_stats.residual <= 1e-8
    np.testing.assert_allclose(w.value, sp.linalg.lsqr(A, y, atol=0, btol=0)[0], atol=1e-5)


def test_a_sampled_hessian_finds_a_rare_feature():
    rng = np.random.default_rng(5)
    A = rng.standard_normal((20_000, 130)) * np.logspace(0, 3, 130)
    A[3:, 0] = 0
    y = np.sign(A[:, 1] + rng.standard_normal(20_000))
    problem, w = models.logistic(A, y, 1e-6)
    problem.solve(qm.ISQA(qm.SampledNewtonMetric()), max_passes=120)
    expected = LogisticRegression(C=50, fit_intercept=False, solver="newton-cholesky", tol=1e-12)
    np.testing.assert_allclose(w.value, expected.fit(A, y).coef_[0], atol=0.05)


def test_the_summary_names_a_frames_columns():
    frame = pd.DataFrame(models.X[:, :2], columns=["dose", "age"])
    problem, _ = models.lasso(qm.Constant(frame), models.TARGET, 1e-4)
    with pytest.raises(qm.SolverError, match="solve"):
        problem.summary()
    problem.solve()
    assert all(word in problem.summary() for word in ("optimal", "dose", "age"))
