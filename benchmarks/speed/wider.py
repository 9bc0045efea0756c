"""Paths, groups, multinomial regression and other losses, each against its specialists."""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

import qmodel as qm
from benchmarks import datasets
from benchmarks.speed import cases, timing
from benchmarks.speed.peers import column_major, estimator


def compare(name: str, solvers: dict[str, Any], error: Callable[[Any], float]) -> None:
    seconds = {peer: timing.seconds_to_accuracy(solve, error) for peer, solve in solvers.items()}
    timing.report(name, seconds.pop("qmodel"), seconds)


def _adelie(X: Any, y: np.ndarray, grid: Any, tol: float, **options: Any) -> Any:
    import adelie

    matrix = adelie.matrix.sparse(X) if sp.issparse(X) else adelie.matrix.dense(X)
    fixed = {"intercept": False, "early_exit": False, "progress_bar": False, "tol": 1e-3 * tol}
    return adelie.grpnet(matrix, adelie.glm.gaussian(y), lmda_path=grid, **fixed, **options).betas


def lasso_path(case_name: str, folder: Path) -> None:
    """100 penalties from the largest down to a hundredth of it; the worst point's error counts."""
    import celer
    import skglm

    case = cases.load(folder, cases.CASES[case_name])
    X, y, by_columns = case.X, case.y, column_major(case.X)
    grid = np.abs(X.T @ y).max() / len(y) * np.geomspace(1, 0.01, 100)

    def ours(tol: float) -> Any:
        w, lam = qm.Variable(X.shape[1]), qm.Parameter(nonneg=True)
        objective = qm.sum_squares(X @ w - y) / (2 * len(y)) + lam * qm.norm1(w)
        return qm.Problem(qm.Minimize(objective)).path(lam, grid, tol=tol)[w]

    def values(W: Any) -> np.ndarray:
        W = W.toarray() if sp.issparse(W) else W
        return ((X @ W.T - y[:, None]) ** 2).mean(axis=0) / 2 + grid * np.abs(W).sum(axis=1)

    optima = values(ours(1e-9))
    solvers = {
        "qmodel": ours,
        "celer": lambda tol: celer.celer_path(by_columns, y, "lasso", alphas=grid, tol=tol)[1].T,
        "skglm": lambda tol: (
            skglm.Lasso(fit_intercept=False, tol=tol * grid[0]).path(by_columns, y, grid)[1].T
        ),
        "adelie": partial(_adelie, by_columns, y, grid),
    }
    compare(f"{case.file} lasso path", solvers, lambda W: (values(W) / optima - 1).max())


def group_lasso(case_name: str, size: int, share: float, folder: Path) -> None:
    import celer
    import skglm

    case = cases.load(folder, cases.CASES[case_name])
    count, y = case.X.shape[1] // size, case.y
    blocks = case.X[:, : count * size].reshape(len(y), count, size)
    blocks = blocks[:, blocks.any(axis=(0, 2))]  # skglm divides by zero on an empty group
    X, count = np.ascontiguousarray(blocks.reshape(len(y), -1)), blocks.shape[1]
    lam = share * np.linalg.norm((X.T @ y).reshape(count, size), axis=1).max() / len(y)

    def ours(tol: float) -> np.ndarray:
        w = qm.Variable(count * size)
        groups = qm.mixed_norm(qm.reshape(w, (count, size), order="C"), 2, 1)
        qm.Problem(qm.Minimize(qm.sum_squares(X @ w - y) / (2 * len(y)) + lam * groups)).solve(
            tol=tol
        )
        return w.value

    def value(w: np.ndarray) -> float:
        return (
            np.mean((X @ w - y) ** 2) / 2 + lam * np.linalg.norm(w.reshape(-1, size), axis=1).sum()
        )

    by_columns, optimum = column_major(X), value(ours(1e-9))
    starts = {"groups": np.arange(count) * size, "penalty": np.ones(count)}
    solvers: dict[str, Any] = {
        "qmodel": ours,
        "adelie": lambda tol: _adelie(by_columns, y, np.array([lam]), tol, **starts).toarray()[-1],
    }
    for library in (celer, skglm):
        solve = estimator(
            library.GroupLasso, by_columns, y, groups=size, alpha=lam, fit_intercept=False
        )
        solvers[library.__name__] = lambda tol, solve=solve: solve(tol)[0]
    compare(f"{case.file} group lasso", solvers, lambda w: value(w) / optimum - 1)


def multinomial(folder: Path) -> None:
    from sklearn.linear_model import LogisticRegression

    X, labels = datasets.read(folder / "mnist.npz")
    X, Y = datasets.with_unit_rows(X.astype(float)), np.eye(10)[labels]

    def model() -> tuple[qm.Problem, Any, Any]:
        W, b = qm.Variable((X.shape[1], 10)), qm.Variable(10)
        Z = X @ W + b
        loss = qm.sum(qm.log_sum_exp(Z, axis=1)) - qm.sum(qm.multiply(Y, Z))
        return qm.Problem(qm.Minimize(loss + qm.sum_squares(W) / 2)), W, b

    def ours(tol: float) -> tuple[np.ndarray, np.ndarray]:
        problem, W, b = model()
        problem.solve(tol=tol)
        return W.value, b.value

    def theirs(solver: str, tol: float) -> tuple[np.ndarray, np.ndarray]:
        fitted = LogisticRegression(solver=solver, tol=1e-3 * tol, max_iter=10_000).fit(X, labels)
        return fitted.coef_.T, fitted.intercept_

    judge, W, b = model()
    optimum = judge.solve()

    def error(found: tuple[np.ndarray, np.ndarray]) -> float:
        W.value, b.value = found
        return judge.objective.value / optimum - 1

    solvers = {f"sklearn-{name}": partial(theirs, name) for name in ("newton-cg", "lbfgs", "sag")}
    compare("mnist multinomial", {"qmodel": ours, **solvers}, error)


def own_loss(folder: Path) -> None:
    """A formula that has no name, against the built-in loss that it all but equals."""
    for name in ("a9a-l2-logistic", "a9a-l1-logistic", "kdd-l2-logistic"):
        case = cases.load(folder, cases.CASES[name])

        def solve(is_own: bool, case: cases.Case = case) -> float:
            w = qm.Variable(case.X.shape[1])
            t = -qm.multiply(case.y, case.X @ w)
            loss = qm.log(1 + qm.exp(t) + 1e-3 * qm.exp(t / 2)) if is_own else qm.logistic(t)
            penalty = case.l1 * qm.norm1(w) if case.l1 else case.l2 / 2 * qm.sum_squares(w)
            return qm.Problem(qm.Minimize(qm.mean(loss) + penalty)).solve(tol=1e-6)

        rounds = [[timing.timed(solve, is_own)[0] for is_own in (True, False)] for _ in range(6)]
        own, built_in = np.min(rounds, axis=0)
        timing.report(f"{name}, own loss", own, {"built-in": built_in})


def hinge(folder: Path) -> None:
    """Both at their default tolerances."""
    import cvxpy

    case = cases.load(folder, cases.CASES["a9a-l1-logistic"])

    def solve(m: Any) -> float:
        w = m.Variable(case.X.shape[1])
        loss = m.sum(m.pos(1 - m.multiply(case.y, case.X @ w + m.Variable())))
        problem = m.Problem(m.Minimize(loss + m.sum_squares(w) / 2))
        return problem.solve(**({"solver": "CLARABEL"} if m is cvxpy else {}))

    solve(qm)
    (ours, value), (theirs, reference) = timing.timed(solve, qm), timing.timed(solve, cvxpy)
    if abs(value / reference - 1) > timing.ACCURACY:
        raise SystemExit(f"the optima differ: {value} and {reference}")
    timing.report("a9a hinge SVM", ours, {"cvxpy-clarabel": theirs})


PARTS = {
    "leukemia-path": partial(lasso_path, "leukemia-lasso"),
    "news20-path": partial(lasso_path, "news20-lasso"),
    "leukemia-groups": partial(group_lasso, "leukemia-lasso", 5, 0.05),
    "mnist-groups": partial(group_lasso, "mnist-enet", 7, 0.01),
    "multinomial": multinomial,
    "own-loss": own_loss,
    "hinge": hinge,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="a folder of NAME.npz files")
    parser.add_argument("parts", nargs="*", help=f"of: {' '.join(PARTS)}")
    arguments = parser.parse_args()
    for part in arguments.parts or PARTS:
        PARTS[part](arguments.data)
