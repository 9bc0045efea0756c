"""Limits, history, callbacks, warm starts and bad options."""

import io
import sys

import models
import numpy as np
import pytest

import qmodel as qm
from qmodel.report import progress


@pytest.fixture
def problem():
    return models.build("logistic", "ridge")


def test_the_callback_sees_the_history_and_can_stop_the_solve(problem):
    seen = []
    with pytest.warns(qm.QModelWarning, match="callback"):
        problem.solve("svrg", callback=lambda record: seen.append(record) or len(seen) == 3)
    stats = problem.solver_stats
    assert (problem.status, stats.history, stats.num_iters) == ("user_limit", seen, 3)
    assert seen[0].passes < seen[1].passes < seen[2].passes == stats.passes
    assert problem.value == min(record.value for record in seen)


def test_a_time_limit_keeps_the_start(problem):
    with pytest.warns(qm.QModelWarning, match="time limit"):
        assert problem.solve(time_limit=0) == pytest.approx(np.log(2))


@pytest.mark.parametrize("solver", ["saga", "qning-svrg", "catalyst-miso"])
def test_no_tolerance_runs_to_the_limit(problem, solver):
    with pytest.warns(qm.QModelWarning, match="300 passes"):
        problem.solve(solver, tol=0, max_passes=300)
    assert problem.solver_stats.passes == 300
    assert problem.value == pytest.approx(models.optimum("logistic", "ridge"), rel=1e-9)


def test_the_seed_fixes_the_result(problem):
    def run(seed):
        problem.solve("saga", seed=seed, warm_start=False)
        return problem.var_dict["w"].value

    np.testing.assert_array_equal(run(3), run(3))
    assert not np.array_equal(run(3), run(4))


@pytest.mark.parametrize("solver", [None, "svrg", "saga", "catalyst-miso"])
def test_a_warm_start_saves_passes(solver):
    lam = qm.Parameter(nonneg=True, value=0.02)
    problem, _ = models.lasso(models.X, models.TARGET, lam)
    problem.solve(solver)
    lam.value = 0.020001
    warm = problem.solve(solver), problem.solver_stats.passes
    cold = problem.solve(solver, warm_start=False), problem.solver_stats.passes
    assert warm[0] == pytest.approx(cold[0], rel=2e-8)
    assert warm[1] < cold[1] or (solver is None and warm[1] == cold[1])


def test_long_work_shows_a_bar_on_a_terminal_only(problem, monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr(progress, "BAR_AFTER_SECONDS", 0.0)
    for stream, is_shown in ((Terminal(), True), (io.StringIO(), False)):
        monkeypatch.setattr(sys, "stderr", stream)
        problem.solve("svrg", warm_start=False)
        assert ("digits proved" in stream.getvalue()) == is_shown


def test_verbose_prints_a_line_for_each_record(problem, capsys):
    problem.solve("svrg", verbose=True)
    assert len(capsys.readouterr().out.splitlines()) == 2 + problem.solver_stats.num_iters


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"solver": "SCS"}, "Drop the solver argument"),
        ({"solver": "qning-svgr"}, "Did you mean 'qning-svrg'"),
        ({"solver": qm.SVRG}, "not the class"),
        ({"tol": -1}, "tol must be"),
        ({"tol": float("nan")}, "tol must be"),
        ({"max_passes": "many"}, "max_passes must be"),
        ({"seed": 0.5}, "seed must be"),
        ({"eps": 1e-3}, "no option eps"),
    ],
)
def test_bad_options_are_refused(problem, options, message):
    with pytest.raises(qm.SolverError, match=message):
        problem.solve(**options)


@pytest.mark.parametrize(
    "make",
    [
        lambda: qm.QNing(kappa=0),
        lambda: qm.QNing(qm.FISTA()),
        lambda: qm.QNing(memory=0),
        lambda: qm.Catalyst(stop="C4"),
        lambda: qm.SVRG(step=-1),
        lambda: qm.ISQA("hessian"),
        lambda: qm.ISQA(inner="cholesky", budget=3),
    ],
)
def test_bad_method_options_are_refused(make):
    with pytest.raises(qm.SolverError, match="must be"):
        make()


@pytest.mark.parametrize(("name", "why"), [("miso", "μ = 0"), ("lbfgs", "smooth")])
def test_a_method_that_does_not_apply_says_why(name, why):
    with pytest.raises(qm.SolverError, match=why):
        models.build("logistic", "l1").solve(name)


def test_a_step_that_diverges_keeps_the_best_point():
    problem = models.build("squared", "ridge")
    with pytest.warns(qm.QModelWarning, match="optimal_inaccurate"):
        value = problem.solve(qm.SVRG(step=1e3))
    assert value == pytest.approx(np.mean(models.TARGET**2) / 2)


def test_a_model_needs_a_variable():
    with pytest.raises(qm.ModelError, match="no variable"):
        qm.Problem(qm.Minimize(3)).solve()
