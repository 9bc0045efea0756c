import sys
import warnings
from dataclasses import dataclass
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest

import qmodel as qm
from qmodel.comparison import sweep_kappa
from qmodel.report.run import Run, Yardstick
from qmodel.results import SolverStats

RNG = np.random.default_rng(0)
X = RNG.standard_normal((60, 6)) * np.logspace(0, -1, 6)
Y = X @ RNG.standard_normal(6) + RNG.standard_normal(60)


def ridge(mu=1e-3):
    w = qm.Variable(6)
    return w, qm.sum_squares(X @ w - Y) / 120 + mu / 2 * qm.sum_squares(w)


def ridge_problem(mu=1e-3):
    return qm.Problem(qm.Minimize(ridge(mu)[1]))


def optimum(mu=1e-3):
    w = np.linalg.solve(X.T @ X / 60 + mu * np.eye(6), X.T @ Y / 60)
    return np.sum((X @ w - Y) ** 2) / 120 + mu / 2 * w @ w


def test_each_run_is_the_cold_solve_of_that_solver():
    problem = ridge_problem()
    problem.solve()
    race = qm.compare(problem, ["fista", qm.SVRG(), None], seed=3)
    assert [run.label for run in race][:2] == ["fista", "svrg"]
    assert race.runs[2].label == f"automatic ({problem.plan().solver_name})"
    for run, solver in zip(race, ["fista", "svrg", None], strict=True):
        assert run.value == problem.solve(solver, warm_start=False, seed=3)
        assert run.stats.passes == problem.solver_stats.passes > 0
    assert race.yardstick.bound <= optimum() + 1e-15
    assert all(row["error"] <= 1e-8 for row in race.table)
    assert list(pd.DataFrame(race.table)["status"]) == ["optimal"] * 3


@pytest.mark.parametrize("solved", [False, True])
def test_the_problem_is_left_as_it_was(solved):
    w, objective = ridge()
    bound = w >= 0
    problem = qm.Problem(qm.Minimize(objective), [bound])
    if solved:
        problem.solve("fista", tol=1e-2)

    def state():
        arrays = [None if a is None else a.tolist() for a in (w.value, bound.dual_value)]
        return problem.status, problem.value, problem.solver_stats, arrays

    before = state()
    assert qm.compare(problem, "fista")["fista"].status == "optimal"
    assert state() == before


def test_a_solver_that_does_not_apply_is_a_row():
    race = qm.compare(ridge_problem(mu=0.0), ["miso", "fista"])
    assert race["miso"].status == "refused"
    assert "needs μ > 0" in str(race).splitlines()[1]
    assert len(race.plot().axes[0].lines) == 1
    alone = qm.compare(ridge_problem(mu=0.0), ["miso"])
    assert "no solver ended" in str(alone)
    assert alone.plot()._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("solvers", "options", "message"),
    [
        (["fista", "sagga"], {}, "Did you mean 'saga'"),
        ([], {}, "no solver to compare"),
        ([3], {}, "name or a method object"),
        (["fista"], {"tol": -1}, "tol must be"),
    ],
)
def test_bad_arguments_are_errors(solvers, options, message):
    with pytest.raises(qm.SolverError, match=message):
        qm.compare(ridge_problem(), solvers, **options)


def test_errors_are_true_when_every_run_is_cut_short_and_under_maximize():
    problem = qm.Problem(qm.Maximize(5 - ridge()[1]))
    race = qm.compare(problem, ["ista", "ista"], max_passes=3)
    assert [(run.label, run.status) for run in race] == [
        ("ista #1", "user_limit"),
        ("ista #2", "user_limit"),
    ]
    best = 5 - optimum()
    assert race.table[0]["error"] == pytest.approx((best - race.runs[0].value) / best, rel=1e-6)
    assert race.yardstick.start == pytest.approx(5 - Y @ Y / 120)


def test_the_yardstick_of_an_exact_fit_and_of_runs_without_a_gap():
    def ended(value, gap):
        return Run("", "optimal", value, SolverStats("", gap, None, 1, 1, 0, 0, [], {}))

    exact = Yardstick.of([ended(1e-20, 1e-20)], sign=1.0, start=4.0)
    assert exact.error(1.0) == 0.25
    assert "distance at the start" in exact.text
    unproved = Yardstick.of([ended(3.0, None), ended(2.0, None)], sign=1.0, start=4.0)
    assert (unproved.bound, unproved.error(3.0)) == (2.0, 0.5)
    assert "no bound is proved" in unproved.text
    assert unproved.error(1.0) == 0.5  # an infeasible point under the optimum is not exact


def test_a_run_that_compiles_is_not_the_one_timed():
    from numba.core.compiler_lock import global_compiler_lock

    late = []

    @dataclass(frozen=True)
    class CompilesLate(qm.FISTA):
        def iterates(self, oracle, x):
            for k, iterate in enumerate(super().iterates(oracle, x)):
                if k == 5 and not late:
                    with global_compiler_lock:
                        late.append(k)
                    oracle.meter.events["compiled"] += 1
                yield iterate

    assert "compiled" not in qm.compare(ridge_problem(), CompilesLate()).runs[0].stats.extra_stats
    assert late


def test_ctrl_c_ends_the_whole_race():
    @dataclass(frozen=True)
    class Interrupted(qm.FISTA):
        def iterates(self, oracle, x):
            yield next(super().iterates(oracle, x))
            raise KeyboardInterrupt

    problem = ridge_problem()
    with pytest.raises(KeyboardInterrupt):
        qm.compare(problem, [Interrupted(), "fista"])
    assert problem.variables()[0].value is None


def test_the_rate_is_drawn_only_for_a_theorem_with_a_ridge():
    problem = ridge_problem()
    race = qm.compare(problem, {"plain": qm.ISTA(backtracking=False), "QNing": "qning-ista"})
    plan = problem.plan("ista")
    assert race["plain"].rate == pytest.approx(plan.mu / plan.L)
    assert race["QNing"].rate is None
    curve, _, theory, _ = race.plot().axes[0].lines
    bound = np.exp(np.interp(curve.get_xdata(), theory.get_xdata(), np.log(theory.get_ydata())))
    assert (curve.get_ydata() <= bound * (1 + 1e-12)).all()
    assert not race.plot().axes[0].get_title("left")


def test_the_plot_says_why_it_has_no_rate():
    race = qm.compare(ridge_problem(mu=0.0), "ista", max_passes=5)
    assert race["ista"].rate is None
    assert race.plot().axes[0].get_title("left") == "the theory gives no linear rate: μ = 0"


def test_labels_are_inert(tmp_path):
    labels = ["<script>alert(1)</script>", "$\\nonsense{$", "_hidden", "\x1b[31mred"]
    race = qm.compare(ridge_problem(), dict.fromkeys(labels, "fista"))
    tags = []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, _: tags.append(tag)
    parser.feed(race._repr_html_())
    assert set(tags) == {"table", "thead", "tbody", "tr", "th", "td", "p"}
    assert "\x1b" not in str(race)
    with warnings.catch_warnings(action="error", category=UserWarning):
        figure = race.plot(tmp_path / "race.svg")
    assert [text.get_text() for text in figure.axes[1].get_legend().get_texts()][:3] == labels[:3]
    assert "<script" not in (tmp_path / "race.svg").read_text()


def test_only_plots_need_matplotlib(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    race = qm.compare(ridge_problem(), "fista")
    assert "optimal" in str(race)
    with pytest.raises(qm.QModelError, match=r'pip install "\.\[plot\]"'):
        race.plot()


def test_a_sweep_is_centred_on_the_theory():
    problem = ridge_problem()
    theory = problem.plan("catalyst-svrg").kappa
    sweep = sweep_kappa(problem, qm.Catalyst(qm.SVRG(), kappa=7.0), [0.1, 1, 1000], max_passes=400)
    assert [row["kappa"] for row in sweep.table] == pytest.approx(np.array([0.1, 1, 1000]) * theory)
    assert [run.status for run in sweep] == ["optimal", "optimal", "user_limit"]
    lines = sweep.plot().axes[1].lines
    assert [line.get_marker() for line in lines[:3]] == ["o", "o", "^"]
    assert [line.get_xdata()[0] for line in lines if line.get_linestyle() == "--"] == [theory]


def test_what_cannot_be_swept():
    with pytest.raises(qm.SolverError, match="svrg has no κ"):
        sweep_kappa(ridge_problem(), "svrg")
    with pytest.raises(qm.SolverError, match="positive numbers"):
        sweep_kappa(ridge_problem(), factors=[1, 0])
    with pytest.raises(qm.SolverError, match="no κ to sweep around"):
        sweep_kappa(ridge_problem(mu=10.0))
    assert "svrg ran alone" in str(qm.compare(ridge_problem(mu=10.0), "catalyst-svrg"))
