import json
from pathlib import Path

import numpy as np
import pytest
from nonconvex import nonconvex_models as models
from nonconvex.nonconvex_models import MODELS, M, X, labels, minimise, y

import qmodel as qm
from qmodel.cli import main

w, v, W = qm.Variable(M, name="w"), qm.Variable(3, name="v"), qm.Variable((M, 3), name="W")
FIT = qm.sum_squares(X @ w - y)
BALLS = qm.norm(W, 2, axis=0) <= 1
TEXTS = {
    "cauchy": "var w[8]\nvar b\nminimize mean(log(1 + (X @ w + b - wild)^2))",
    "mcp": "param lam = 0.2\nvar w[8]\nvar b\n"
    "minimize sum_squares(X @ w + b - y) / 240 + mcp(w, lam, 3)",
    "scad": "var w[8]\nminimize mean(logistic(-s * (X @ w))) + scad(w, 0.05, a = 3.7) / 2",
    "network": "var W[8, 3]\nvar v[3]\n"
    "minimize mean(logistic(-s * (logistic(X @ W) @ v))) + 0.01 * (norm1(W) + norm1(v))",
    "dictionary": "var D[8, 10]\nminimize mean(coding_loss(X[:40], D, 0.7, 0.01))\n"
    "subject to\n  norm(D, 2, axis = 0) <= 1",
}


@pytest.mark.parametrize("name", TEXTS)
def test_the_language_gives_the_same_answer(name):
    problem = qm.parse(
        f"data X, y\ndata wild, s\n{TEXTS[name]}", X=X, y=y, wild=models.wild, s=labels
    )
    expected = MODELS[name]().solve(nonconvex=True)
    assert problem.solve(nonconvex=True) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("name", MODELS)
def test_the_flag_is_needed_and_the_explanation_says_what_it_promises(name):
    problem = MODELS[name]()
    for ask in (problem.solve, problem.plan, problem.explain):
        with pytest.raises(qm.ModelError, match="nonconvex=True"):
            ask()
    assert problem.plan("4wd-svrg", nonconvex=True).outer == "4wd"
    problem.solve(nonconvex=True, tol=1e-3)
    explanation = problem.explain()
    assert "does not promise a global minimum" in explanation
    assert f"{problem.solver_stats.solver_name} took" in explanation
    assert "stationary" in explanation._repr_markdown_()
    with pytest.raises(qm.ModelError, match="nonconvex=True"):
        problem.solve()


@pytest.mark.parametrize("name", ["cauchy", "mcp", "network"])
@pytest.mark.parametrize("is_solved", [False, True])
def test_what_needs_convexity_says_so(name, is_solved):
    lam, problem = qm.Parameter(nonneg=True, value=0.1), MODELS[name]()
    problem = minimise(problem.objective.expr + lam * qm.sum_squares(problem.variables()[0]))
    if is_solved:
        problem.solve(nonconvex=True, tol=1e-2)
    for ask in (problem.emit, lambda: qm.compare(problem, ["ista"])):
        with pytest.raises(qm.ModelError, match="need convexity"):
            ask()
    with pytest.raises(qm.ModelError, match=r"not convex|cannot be shown convex"):
        problem.path(lam, [0.1, 0.2])


@pytest.mark.parametrize(
    ("name", "solver", "remedy"),
    [
        ("cauchy", "catalyst-saga", "4wd-saga"),
        ("mcp", "fista", "4wd-svrg"),
        ("mcp", "svrg", "4wd-svrg"),
        ("mcp", "alternating", "4wd-svrg"),
        ("network", "sowlqn", "4wd-svrg"),
        ("network", "isqa-newton", "isqa-lbfgs"),
        ("dictionary", "miso", "4wd-svrg"),
    ],
)
def test_a_method_without_a_guarantee_is_refused_with_one_that_works(name, solver, remedy):
    problem = MODELS[name]()
    with pytest.raises(qm.SolverError, match=f"Use '{remedy}'"):
        problem.solve(solver, nonconvex=True)
    assert problem.plan(remedy).solver_name == remedy


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        (minimise(FIT - qm.mcp(w, 1, 3)), "weight"),
        (minimise(FIT + qm.square(qm.mcp(w, 1, 3))), "must be a term"),
        (minimise(FIT + qm.mcp(2 * w, 1, 3)), "entries of variables"),
        (minimise(FIT + qm.mcp(w, 1, 3) + qm.scad(w, 1, 3)), "second MCP"),
        (minimise(FIT + qm.mcp(w, 1, qm.Parameter(value=0.0))), "gamma must be"),
        (minimise(FIT + qm.mcp(w, 1, qm.Parameter())), "has no value"),
        (minimise(qm.norm1(X @ w - y) + qm.mcp(w, 1, 3)), "smooth loss"),
        (minimise(FIT, qm.mcp(w, 1, 3) <= 1), "constraint"),
        (minimise(qm.sum_squares(qm.logistic(X @ W) @ v + X @ w - y)), "A network is"),
        (minimise(qm.sum_squares(qm.logistic(X @ W) @ v - y) + FIT), "A network is"),
        (minimise(qm.sum_squares(qm.logistic(X @ W) @ (2 * v) - y)), "A network is"),
        (minimise(qm.sum_squares(qm.logistic(X @ W) @ v - y) + qm.mcp(v, 1, 3)), "linear models"),
        (minimise(qm.mean(qm.coding_loss(X, W, 1, 0))), "axis=0"),
        (minimise(qm.mean(qm.coding_loss(X, W, 1, 0)) + qm.norm1(W), BALLS), "nothing else"),
        (minimise(qm.mean(qm.sqrt(qm.coding_loss(X, W, 1, 0))), BALLS), "smooth loss"),
        (minimise(qm.mean(qm.coding_loss(X, W, 1, 0)), BALLS, W <= 0.5), "nothing else"),
    ],
)
def test_refusals(problem, message):
    with pytest.raises(qm.ModelError, match=message):
        problem.solve(nonconvex=True)


def test_bad_settings_and_data_are_refused():
    for build in (lambda: qm.scad(w, 1, 1), lambda: qm.mcp(w, -1, 3), lambda: qm.mcp(w, v, 3)):
        with pytest.raises(qm.ModelError, match="must be"):
            build()
    with pytest.raises(qm.SolverError, match="inner must be"):
        qm.FourWheelCatalyst(qm.MISO())
    with pytest.raises(qm.DataError, match="nan at row"):
        models.network(np.where(X > 2.5, np.nan, X)).solve(nonconvex=True)


def test_the_command_line(tmp_path, capsys):
    np.savez(tmp_path / "data.npz", X=X, y=y)
    model = tmp_path / "model.qm"
    model.write_text(f'data X, y from "data.npz"\n{TEXTS["mcp"]}')
    assert main(["solve", str(model)]) == 2
    assert "--nonconvex" in capsys.readouterr().err
    assert main(["solve", str(model), "--nonconvex", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result["status"], result["gap"]) == ("stationary", None)
    assert main(["explain", str(model), "--nonconvex"]) == 0
    assert "never optimal" in " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize("name", ["cauchy", "mcp", "network"])
def test_each_example_ends_stationary(name):
    problem = qm.read(Path(__file__).parents[2] / "examples" / "nonconvex" / f"{name}.qm")
    problem.solve(nonconvex=True, tol=1e-4, max_passes=2000)
    assert problem.status == "stationary"
