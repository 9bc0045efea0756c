import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from nonconvex import nonconvex_models as models
from nonconvex.nonconvex_models import MODELS, M, N, X, labels, minimise, y

import qmodel as qm
from qmodel import solving

DIAGONAL = qm.SOWLQN(curvature="diagonal")
EVERYWHERE = [None, "4wd-ista", "isqa-lbfgs"]
# Each stochastic kernel takes seconds to compile, so these cover each oracle and not each model.
CASES = [(name, solver) for name in MODELS if name != "dictionary" for solver in EVERYWHERE]
CASES += [(n, s) for n in ("mcp", "network") for s in ("4wd-svrg", "4wd-saga")]
CASES += [("mcp", DIAGONAL), ("network", DIAGONAL), ("mcp", "isqa-newton"), ("scad", "ista")]
CASES += [("network", "isqa-identity"), ("mcp", qm.SAGA(step=0.01))]


@pytest.mark.parametrize("name", MODELS)
def test_values_and_gradients_match_numpy_and_finite_differences(name):
    problem, rng = MODELS[name](), np.random.default_rng(1)
    form = problem._form(nonconvex=True)
    x = 0.3 * rng.standard_normal(form.regulariser.l1.size)
    with solving.analysed(form) as oracle:
        point = oracle.evaluate(x)
    gradient = form.regulariser.least_subgradient(x, point.gradient)
    for slot in form.slots:
        slot.variable.value = x[slot.indices].reshape(slot.variable.shape, order="F")
    assert point.value + form.constant == pytest.approx(problem.objective.value, rel=1e-12)
    for slot in form.slots:
        expected = models.one_sided_slopes(problem, slot.variable).mean(axis=0)
        np.testing.assert_allclose(gradient[slot.indices], expected.ravel("F"), atol=1e-7)


@pytest.mark.parametrize(("name", "solver"), CASES)
def test_no_coordinate_descends_from_the_answer(name, solver):
    problem = MODELS[name]()
    value = problem.solve(solver, nonconvex=True, max_passes=4000)
    stats = problem.solver_stats
    assert (problem.status, stats.gap) == (qm.STATIONARY, None)
    assert stats.residual <= 1e-8
    assert value == pytest.approx(problem.objective.value, rel=1e-12)
    assert max(np.abs(variable.value).max() for variable in problem.variables()) > 0.1
    for variable in problem.variables():
        left, right = models.one_sided_slopes(problem, variable)
        assert left.max() < 1e-5
        assert right.min() > -1e-5


@pytest.mark.parametrize("solver", [None, "alternating", "4wd-ista", "4wd-svrg", "4wd-saga"])
def test_a_dictionary_is_a_fixed_point_of_the_projected_gradient(solver):
    problem = models.dictionary()
    problem.solve(solver, nonconvex=True, max_passes=4000)
    D = problem.var_dict["D"].value
    codes, residuals = models.codes_by_coordinates(X[:40], D, 0.7, 0.01)
    moved = D + residuals.T @ codes / 40
    assert problem.status == "stationary"
    assert np.linalg.norm(D, axis=0).max() <= 1.0
    np.testing.assert_allclose(moved / np.maximum(np.linalg.norm(moved, axis=0), 1), D, atol=1e-7)


@pytest.mark.parametrize(("l1", "l2"), [(1e-3, 0.0), (0.0, 0.5), (0.1, 5.0), (50.0, 0.0)])
def test_codes_are_exact_with_repeated_atoms_and_extreme_weights(l1, l2):
    D = qm.Variable((M, 20))
    atoms = X[:10].T / np.linalg.norm(X[:10], axis=1)
    D.value = np.hstack([atoms, atoms])
    weights = np.arange(30.0)
    problem = minimise(weights @ qm.coding_loss(X[20:50], D, l1, l2), qm.norm(D, 2, axis=0) <= 1)
    value = problem.solve(nonconvex=True, tol=1e9)
    assert value == pytest.approx(problem.objective.value, rel=1e-9)


def test_a_dictionary_does_not_start_where_no_row_has_a_code():
    signals = np.vstack([0.01 * X[:39], 0.8 * np.eye(M)[:1]])
    assert models.dictionary(signals).solve(nonconvex=True) < (signals**2).sum() / 80 - 1e-4


def test_a_concave_loss_ends_at_a_corner():
    w = qm.Variable(M)
    problem = minimise(-qm.sum_squares(X @ w - y), w >= -1, w <= 1)
    problem.solve("4wd-ista", nonconvex=True, max_passes=500)
    assert (problem.status, np.abs(w.value).min()) == ("stationary", 1.0)


def test_a_dictionary_may_be_non_negative_and_of_any_radius():
    D = qm.Variable((M, 5), nonneg=True)
    problem = minimise(qm.sum(qm.coding_loss(X, D, 1, 0.1)), qm.sum_squares(D, axis=0) <= 4)
    problem.solve(nonconvex=True, max_passes=2000)
    assert problem.status == "stationary"
    assert D.value.min() == 0.0
    np.testing.assert_allclose(np.linalg.norm(D.value, axis=0), 2.0)


def test_kappa_doubles_until_it_nears_a_known_weak_convexity():
    """F is 0.2·x² + MCP, whose curvature is 0.4 − 1 below |x| = 100 and so ρ = 0.6."""
    x = qm.Variable(1)
    problem = minimise(0.2 * qm.sum_squares(np.eye(1) @ x - 260) + qm.mcp(x, 100, 1))

    def doublings(kappa):
        x.value = np.array([1.0])
        method = qm.FourWheelCatalyst(qm.ISTA(), kappa=kappa, inner_passes=2)
        problem.solve(method, nonconvex=True, max_passes=500)
        assert (problem.status, x.value[0]) == ("stationary", pytest.approx(260))
        return problem.solver_stats.extra_stats.get("doublings of κ", 0)

    assert 0.6 / 2 < 1e-3 * 2 ** doublings(1e-3) < 4 * 0.6
    assert doublings(2.0) == 0


@pytest.mark.parametrize("solver", ["4wd-ista", "4wd-svrg", "4wd-saga"])
def test_4wd_certifies_a_convex_problem_without_the_flag(solver):
    w = qm.Variable(M)
    problem = minimise(qm.sum_squares(X @ w - y) / N + 0.1 * qm.norm1(w))
    optimum = problem.solve(tol=1e-12)
    assert problem.solve(solver, warm_start=False, max_passes=600) == pytest.approx(optimum, 1e-8)
    assert (problem.status, problem.solver_stats.solver_name) == ("optimal", solver)
    assert problem.solver_stats.gap <= 1e-8 * optimum
    plan = problem.plan(solver)
    assert plan.kappa == pytest.approx(plan.L if solver == "4wd-ista" else 2 * plan.L / N)
    assert "Paquette" in problem.explain(solver)


def test_4wd_accelerates_an_ill_conditioned_convex_problem():
    w, passes = qm.Variable(M), {}
    problem = minimise(qm.sum_squares((X * np.logspace(0, -2, M)) @ w - y))
    for outer, method in {"plain": qm.ISTA(backtracking=False), "4wd": "4wd-ista"}.items():
        problem.solve(method, warm_start=False, tol=1e-4)
        passes[outer] = problem.solver_stats.passes
    assert passes["4wd"] < passes["plain"] / 4


def test_the_flag_changes_nothing_on_a_convex_model():
    w, runs = qm.Variable(M), []
    problem = minimise(qm.sum_squares(X @ w - y) + qm.norm1(w))
    for flag in (False, True):
        problem.solve(nonconvex=flag, warm_start=False)
        runs.append((problem.status, problem.solver_stats.gap, w.value.tolist()))
    assert runs[0] == runs[1]


@pytest.mark.parametrize("name", ["network", "dictionary"])
def test_the_seed_decides_the_answer(name):
    def answer(seed):
        problem = pickle.loads(pickle.dumps(MODELS[name]()))
        problem.solve("4wd-svrg", nonconvex=True, seed=seed, tol=1e-2)
        return problem.variables()[0].value.tolist()

    assert answer(3) == answer(3) != answer(4)


def test_a_symmetric_saddle_is_returned_only_if_the_user_set_it():
    w = qm.Variable(M)
    problem = minimise(qm.mean(qm.square(qm.square(X @ w) - (X @ models.truth) ** 2)))
    assert problem.solve(nonconvex=True, max_passes=2000) < 1e-12
    w.value = np.zeros(M)
    problem.solve(nonconvex=True)
    assert (problem.status, w.value.any()) == ("stationary", False)


def test_a_variable_without_a_value_is_drawn_beside_one_that_has_one():
    problem = models.network()
    problem.var_dict["v"].value = np.ones(3)
    problem.solve(nonconvex=True, tol=1e9)
    assert problem.var_dict["v"].value.tolist() == [1, 1, 1]
    assert problem.var_dict["W"].value.all()


@pytest.mark.parametrize("method", [qm.SVRG(step=50.0), qm.ISTA(step=1e4)])
def test_divergence_keeps_the_best_point(method):
    problem = models.mcp()
    with pytest.warns(qm.QModelWarning, match="best point is kept"):
        value = problem.solve(method, nonconvex=True)
    assert problem.status == "optimal_inaccurate"
    assert value == pytest.approx(problem.objective.value)
    assert value <= y @ y / (2 * N) + 1e-12


def test_the_residual_does_not_depend_on_units():
    residuals = []
    for size, factor in [(1.0, 1.0), (1e4, 1e-6)]:
        w = qm.Variable(M)
        w.value = np.ones(M) / size
        problem = minimise(factor * qm.mean(qm.log(1 + qm.square((size * X) @ w - y))))
        problem.solve(nonconvex=True, tol=1e9)
        residuals.append(problem.solver_stats.residual)
    assert residuals[0] == pytest.approx(residuals[1], rel=1e-6)
    assert residuals[0] > 0.01


def test_a_network_reads_sparse_rows():
    thinned = X * (np.abs(X) > 0.7)
    dense, sparse = (models.network(data) for data in (thinned, sp.csr_array(thinned)))
    assert sparse.solve(nonconvex=True) == pytest.approx(dense.solve(nonconvex=True), rel=1e-9)


def test_mcp_on_orthogonal_columns_is_firm_thresholding():
    w, lam = qm.Variable(5), qm.Parameter(nonneg=True)
    targets = np.array([0.5, -1.5, 2.5, -4.0, 0.2])
    gain = -qm.sum_squares(w - targets) / 2 - qm.mcp(w[:4], lam, 3)
    problem = qm.Problem(qm.Maximize(gain), [w >= -3.5])
    for lam.value, expected in [(1.0, [0, -0.75, 2.25, -3.5, 0.2]), (2.0, [0, 0, 0.75, -3, 0.2])]:
        problem.solve(nonconvex=True, max_passes=500)
        np.testing.assert_allclose(w.value, expected, atol=1e-6)


def test_a_network_without_a_penalty_ends_when_it_fits():
    W, v = qm.Variable((M, 12)), qm.Variable(12)
    problem = minimise(qm.mean(qm.logistic(-qm.multiply(labels, qm.logistic(X @ W) @ v))))
    assert problem.solve(nonconvex=True, max_passes=5000) < 0.05
    assert problem.status == "stationary"
