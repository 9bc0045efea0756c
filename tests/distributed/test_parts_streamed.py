"""Models on Dask arrays with no client, whose parts are read in turn."""

import tracemalloc

import dask.array as da
import numpy as np
import pytest
from parted_models import N, P, assert_same_optimum, data, in_parts, logistic, svm

import qmodel as qm
from qmodel import solving
from qmodel.backends.parts import stream
from qmodel.methods.oracle import DualPoint
from qmodel.sklearn import Classifier, Regressor

WEIGHTS = np.linspace(0.0, 2.0, N)


@pytest.fixture
def nothing_kept(monkeypatch):
    monkeypatch.setattr(stream, "KEPT_BYTES", 0)


SPELLINGS = {
    "squared norm": lambda X, y, w: qm.norm(X @ w - y) ** 2 / 2 + 30 * qm.norm1(w) + 7,
    "transposed": lambda X, y, w: qm.sum_squares(w @ X.T - y) / N + qm.sum_squares(w - 1),
    "weights": lambda X, y, w: qm.sum(qm.multiply(WEIGHTS, qm.huber(X @ w - y))),
    "likelihood": lambda X, y, w: qm.sum(qm.logistic(X @ w)) - ((y + 1) / 2) @ (X @ w),
    "linear term": lambda X, y, w: qm.mean(qm.square(X @ w)) - qm.mean(X[:, :3] @ w[:3] + y) + w[0],
    "formula": lambda X, y, w: qm.mean(qm.log(qm.cosh(X @ w - y))) + 0.1 * qm.sum_squares(w),
    "column": lambda X, y, w: qm.sum_squares(X @ w.reshape((P, 1)) - y[:, None]),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_each_spelling_reaches_the_optimum(name):
    X, y = data()
    problems = [
        qm.Problem(qm.Minimize(SPELLINGS[name](*given, qm.Variable(P))))
        for given in (in_parts(X, y), (X, y))
    ]
    assert_same_optimum(*problems)


def test_a_loop_over_rows_is_maximised_within_a_ball():
    text = """
    data X, y
    var w[cols(X)]
    maximize -sum((X[i] @ w - y[i])^2 for i in rows(X)) / rows(X)
    subject to
        norm2(w) <= 0.3
    """.replace("\n    ", "\n")
    X, y = data()
    parted = dict(zip("Xy", in_parts(X, y), strict=True))
    assert_same_optimum(qm.parse(text, **parted), qm.parse(text, X=X, y=y))


@pytest.mark.parametrize(
    ("solver", "most_rounds"),
    [
        *[("isqa-newton", 20), ("isqa-lbfgs", 50), ("isqa-identity", 150), ("isqa-block", 200)],
        *[("qning-ista", 80), ("catalyst-ista", 200), ("fista", 120), ("lbfgs", 50)],
    ],
)
def test_methods_on_full_gradients_work(solver, most_rounds):
    X, y = data()
    problem = svm(*in_parts(X, y))
    assert_same_optimum(problem, svm(X, y), solver)
    assert problem.solver_stats.solver_name == solver
    assert problem.solver_stats.extra_stats["rounds"] <= most_rounds


@pytest.mark.parametrize(("model", "solver"), [(logistic, None), (svm, "isqa-block")])
def test_parts_that_are_dropped_after_each_round_give_the_same_steps(model, solver, monkeypatch):
    X, y = data(sparse=True)
    kept, dropped = (model(*in_parts(X, y, (250, 350))) for _ in range(2))
    kept.solve(solver)
    monkeypatch.setattr(stream, "KEPT_BYTES", 0)
    assert_same_optimum(dropped, model(X, y), solver)
    assert dropped.solver_stats.num_iters == kept.solver_stats.num_iters


def test_the_gap_holds_at_every_step_and_takes_few_rounds():
    X, y = data()
    problem = logistic(*in_parts(X, y))
    problem.solve("isqa-lbfgs")
    stats, best = problem.solver_stats, logistic(X, y).solve(tol=1e-12)
    assert all(r.value - best <= r.gap + 1e-12 for r in stats.history if r.gap is not None)
    assert stats.extra_stats["rounds"] <= stats.passes + 16


def test_a_chord_never_falls_below_the_conjugate():
    X, y = data()
    forms = [logistic(*given)._recipe.bind() for given in (in_parts(X, y), (X, y))]
    found = []
    for form in forms:
        with solving.analysed(form) as oracle:
            for x, scale in [(np.full(P + 1, 0.1), 0.9), (np.full(P + 1, 0.2), 0.95)]:
                point = oracle.evaluate(x)
                value = oracle.conjugate(DualPoint(point.slopes, point.gradient), scale, point)[0]
            found.append(value)
    assert found[1] < found[0] < found[1] + 0.1


def test_newton_works_through_the_data_when_the_hessian_is_too_large():
    X, y = data(sparse=True, n=300, p=4100)
    assert_same_optimum(svm(*in_parts(X, y, (100, 200))), svm(X, y), "isqa-newton")


def test_memory_holds_a_part_and_not_the_data(nothing_kept):
    def model(parts):
        X = da.random.default_rng(0).standard_normal((parts * 5000, 40), chunks=(5000, -1))
        w = qm.Variable(40)
        return qm.Problem(qm.Minimize(qm.sum_squares(X @ w - 1) + qm.sum_squares(w)))

    model(1).solve()  # compiles
    problem = model(30)
    tracemalloc.start()
    problem.solve()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert problem.status == "optimal"
    assert peak < 30 * 5000 * 40 * 8 / 4


def test_a_matrix_in_memory_goes_with_labels_in_parts():
    X, y = data()
    assert_same_optimum(logistic(X, in_parts(X, y)[1]), logistic(X, y))


def test_rows_of_unknown_number_are_counted():
    X, y = data()
    Xd, yd = in_parts(X, y, (300, 300))
    keep = X[:, 0] > 0
    assert_same_optimum(svm(Xd[Xd[:, 0] > 0], yd[Xd[:, 0] > 0]), svm(X[keep], y[keep]))


def test_separable_classes_are_not_called_optimal():
    X, _ = data()
    problem = logistic(*in_parts(X, np.where(X[:, 0] > 0, 1.0, -1.0)), lam=0.0)
    with pytest.warns(qm.QModelWarning, match="No finite minimiser"):
        problem.solve()
    assert problem.status == "unbounded"


def test_a_warning_from_the_parts_is_given_once():
    X, y = data()
    with pytest.warns(qm.QModelWarning, match="expects −1 and \\+1") as caught:
        logistic(*in_parts(X, (y + 1) / 2)).plan()
    assert len(caught) == 1


@pytest.mark.parametrize("solver", ["saga", "catalyst-svrg", "qning-miso", "cd", "sgd", "sowlqn"])
def test_random_access_is_refused_with_an_alternative(solver):
    with pytest.raises(qm.SolverError, match=r"rows are in parts\. Use 'isqa-newton'"):
        logistic(*in_parts(*data())).solve(solver)


def test_dual_blocks_say_what_they_need():
    X, y = in_parts(*data())
    with pytest.raises(qm.SolverError, match="quadratic dual"):
        logistic(X, y).solve("isqa-block")
    with pytest.raises(qm.SolverError, match="only option is budget"):
        svm(X, y).solve(qm.ISQA("block", rule="scale"))


def _minimise(expression, *constraints):
    return qm.Problem(qm.Minimize(expression), constraints)


REFUSED = {
    "a kink": lambda X, y, w: _minimise(qm.norm1(X @ w - y)),
    "linear constraint": lambda X, y, w: _minimise(qm.sum_squares(X @ w - y), qm.sum(w) == 1),
    "several losses": lambda X, y, w: _minimise(qm.sum_squares(X @ w) + qm.sum(qm.exp(X @ w))),
    "matrix of coefficients": lambda X, y, w: _minimise(qm.sum_squares(X @ qm.Variable((P, 2)))),
    "in a constraint": lambda X, y, w: _minimise(qm.sum_squares(w), X @ w <= 1),
    "selects rows": lambda X, y, w: _minimise(qm.sum_squares((X @ w - y)[:50])),
    "mixes": lambda X, y, w: _minimise(qm.sum_squares(X @ w - qm.mean(X @ w) - y)),
    "variable for each row": lambda X, y, w: _minimise(qm.sum_squares(X @ w - qm.Variable(N))),
    "dual of an SVM": lambda X, y, w: _minimise(
        qm.sum_squares(X.T @ qm.multiply(y, qm.Variable(N)))
    ),
    "one loss of X @ w": lambda X, y, w: _minimise(qm.sum(X @ w) + qm.sum(qm.exp(w))),
}


@pytest.mark.parametrize("reason", REFUSED)
def test_other_models_are_refused(reason):
    with pytest.raises(qm.ModelError, match=reason):
        REFUSED[reason](*in_parts(*data()), qm.Variable(P)).solve()


def test_a_model_that_is_not_convex_is_refused():
    X, y = in_parts(*data())
    problem = _minimise(qm.sum_squares(X @ (w := qm.Variable(P)) - y) + qm.mcp(w, 0.1, 3.0))
    with pytest.raises(qm.ModelError, match="only convex models"):
        problem.solve(nonconvex=True)


def test_nothing_gathers_the_rows():
    X, y = in_parts(*data())
    lam = qm.Parameter(nonneg=True, value=0.01)
    problem = logistic(X, y, lam)
    for action in (problem.emit, lambda: problem.path(lam), lambda: problem.path(lam, cv=3)):
        with pytest.raises(qm.ModelError, match="needs the data in memory"):
            action()
    with pytest.raises(qm.DataError, match="must be in memory"):
        qm.Parameter(N, value=y)
    model = "data X, y\nvar w[cols(X)]\nminimize sum_squares(X @ w - y)"
    for estimator in (Classifier(model), Regressor(model)):
        with pytest.raises(qm.DataError, match="needs the data in memory"):
            estimator.fit(X, y)
    problem.solve()
    with pytest.raises(qm.ModelError, match="never gathers"):
        _ = problem.objective.value
