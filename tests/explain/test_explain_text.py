"""An explanation says what was recognised and why a method was chosen, on one screen."""

import re

import numpy as np
import pytest

import qmodel as qm
from qmodel.methods.catalogue import CANDIDATES, NAMED
from qmodel.report.markup import width_of

SOLVERS = [name for name in NAMED if name != "alternating"]  # which is for one model alone

rng = np.random.default_rng(0)
X = qm.Constant(rng.standard_normal((40, 4)), name="X", columns=["age", "dose", "mass", "sex"])
y = qm.Constant(np.sign(rng.standard_normal(40)), name="y")
Y = qm.Constant(np.eye(3)[rng.integers(3, size=40)], name="Y")
w, b, W = qm.Variable(4, name="w"), qm.Variable(name="b"), qm.Variable((4, 3), name="W")
logistic, squares = qm.mean(qm.logistic(-qm.multiply(y, X @ w + b))), qm.sum_squares(X @ w - y)
softmax = qm.mean(qm.log_sum_exp(X @ W, axis=1)) - qm.sum(qm.multiply(Y, X @ W)) / 40


def explained(objective, *constraints, solver=None):
    return qm.Problem(qm.Minimize(objective), constraints).explain(solver)


def assert_fits(explanation):
    lines = str(explanation).split("\n")
    assert len(lines) <= 40
    assert max(map(width_of, lines)) <= 100
    assert all(line.isprintable() for line in lines)


@pytest.mark.parametrize(
    ("model", "texts"),
    [
        (
            [logistic + 0.1 * qm.norm1(w)],
            ["F = (1/40) Σᵢ ℓ(−yᵢ(Xᵢ·w + b)) + 0.1‖w‖₁", "age, dose", "1 unpenalised coefficient"],
        ),
        ([squares + 3 * qm.sum_squares(w[1:])], ["Σᵢ ℓ(Xᵢ·w − yᵢ) + 3‖w[1:4]‖²", "μ = 0 as some"]),
        ([squares + qm.norm1(qm.multiply([1, 2, 3, 4], w))], ["Σⱼ λⱼ|wⱼ|", "λⱼ is from 1 to 4"]),
        ([squares, w >= 0, w <= 2], ["subject to 0 ≤ w ≤ 2"]),
        ([squares, w >= 0, qm.sum(w) == 1], ["Σⱼ wⱼ = 1 (a simplex)"]),
        ([squares, qm.norm2(w) <= 2], ["‖w‖₂ ≤ 2 (a ball)"]),
        ([squares, X @ w <= 3], ["Xᵢ·w ≤ 3 (40 linear constraints)", "method of multipliers"]),
        ([squares + qm.norm2(w[:2]) + qm.norm2(w[2:])], ["Σⱼ ‖w[Gⱼ]‖₂", "one of 2 groups"]),
        ([qm.mean(qm.pos(1 - qm.multiply(y, X @ w)))], ["max(0, t), the hinge loss"]),
        ([softmax + qm.normNuc(W)], ["ℓ(XᵢW) − (1/40) Σᵢ Yᵢ·(XᵢW) + ‖W‖*", "multinomial"]),
        ([qm.sum(qm.sqrt(1 + (X @ w - y) ** 2))], ["your own formula", "conjugate is found"]),
    ],
)
def test_the_problem_is_shown_in_mathematics(model, texts):
    explanation = explained(*model)
    assert [text for text in texts if text not in explanation] == [], explanation
    assert_fits(explanation)


def test_maximising():
    explanation = qm.Problem(qm.Maximize(5 - squares)).explain()
    assert "Maximise −F, that is, minimise F = Σᵢ ℓ(Xᵢ·w − yᵢ) − 5" in explanation


def test_kappa_is_worked_out():
    problem = qm.Problem(qm.Minimize(squares + 0.5 * qm.sum_squares(w)))
    plan, explanation = problem.plan("catalyst-svrg"), problem.explain("catalyst-svrg")
    worked = f"κ = (L − μ)/(n + 1) − μ = ({plan.L:.4g} − 1)/(40 + 1) − 1 = {plan.kappa:.4g}"
    assert worked in explanation
    assert f"L/μ = {plan.L:.4g}, the condition number" in explanation
    assert "Theorem" in explanation
    assert "Each subproblem gets one pass" in explanation
    assert "κ = 2, as given" in problem.explain(qm.QNing(kappa=2))


@pytest.mark.parametrize("solver", [None, *SOLVERS])
def test_every_method_is_accounted_for(solver):
    explanation = explained(squares + 0.5 * qm.sum_squares(w), solver=solver)
    assert {method.name for method in CANDIDATES} <= set(re.findall(r"[a-z-]+", str(explanation)))
    assert "nonsense" not in explanation
    assert_fits(explanation)


def test_a_forecast_can_be_worked_out_from_the_L_shown():
    problem = qm.Problem(qm.Minimize(squares + 0.5 * qm.sum_squares(w)))
    text = " ".join(str(problem.explain("sdca")).split())
    L = float(re.search(r"its own L: .*?([\d.]+) \((?:mean|worst) row\)", text)[1])
    passes = float(re.search(r" sdca \(1 \+ L/nμ\)·log\(1/ε\) (\d+)", text)[1])
    assert passes == pytest.approx((1 + L / 40) * np.log(1e8), rel=0.05)
    assert "(whole sum, roughly)" in problem.explain("fista")


def test_catalysts_theorem_hides_logarithms():
    objective = squares + 0.5 * qm.sum_squares(w)
    assert "up to logarithmic factors" in explained(objective, solver="catalyst-svrg")
    assert "logarithmic" not in explained(objective, solver="svrg")


def test_a_solve_is_compared_with_its_forecast():
    problem = qm.Problem(qm.Minimize(squares + qm.sum_squares(w)))
    assert "Last solve" not in problem.explain()
    problem.solve("fista", warm_start=False)
    passes = problem.solver_stats.passes
    for solver in ("fista", None):
        last = " ".join(str(problem.explain(solver)).partition("Last solve")[2].split())
        assert re.match(rf"fista took {passes:.0f} passes in \d+ iterations, against \d", last)
    problem.solve(warm_start=False)
    assert "no switch of method" in problem.explain()


def test_a_large_model_with_long_names_fits():
    parts = [qm.Variable(2, name=f"係数{k}\x1b[2J\n" * 9) for k in range(12)]
    matrices = [qm.Constant(rng.standard_normal((6, 2)), name=f"{k}" * 70) for k in range(12)]
    losses = [
        qm.sum_squares(A @ x - k) for k, (A, x) in enumerate(zip(matrices, parts, strict=True))
    ]
    limits = [A @ x <= 1 for A, x in zip(matrices, parts, strict=True)]
    assert_fits(explained(sum(losses) + sum(map(qm.norm1, parts)), *limits))


def test_a_notebook_gets_formulas_and_a_table():
    markdown = explained(logistic + 1e-5 * qm.sum_squares(w), solver="qning-svrg")._repr_markdown_()
    assert r"\frac{1}{40} \sum _i \ell (" in markdown
    assert r"10^{-5}\| w\|^2" in markdown
    assert r"$\kappa  = L/(2\cdot n)" in markdown
    assert r"\sqrt{L/n\hat\mu }" in markdown
    assert "| method | iterations | passes | cost | verdict |" in markdown


def test_names_are_inert_in_a_notebook():
    name = r"$\href{u}<b>`[a](u)|"
    A = qm.Constant(X.value, name=name, columns=[name] * 4)
    x = qm.Variable(4, name=name + "x")
    markdown = explained(qm.sum_squares(A @ x - y), qm.sum(x) == 1)._repr_markdown_()
    assert r"\href" not in markdown
    outside_code = re.sub("`[^`\n]*`", "", markdown)
    assert [text for text in ("<", "`", "](") if text in outside_code] == []
    assert outside_code.count("$") == markdown.count("$")
