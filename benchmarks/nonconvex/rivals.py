"""The automatic choice against scikit-learn's dictionary learners and skglm's MCP regression."""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

import qmodel as qm
from benchmarks import datasets
from benchmarks.nonconvex import models

GAMMA = 3.0


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[Any, float]:
    best = np.inf
    for _ in range(repeats):
        began = time.perf_counter()
        result = work()
        best = min(best, time.perf_counter() - began)
    return result, best


def dictionary(folder: Path, out: Path, cases: list[str]) -> None:
    """scikit-learn has no ridge on the codes, so l2 is 0 here."""
    from sklearn.decomposition import DictionaryLearning, MiniBatchDictionaryLearning

    X = models.image_patches(5_000)
    problem = models.dictionary(X, l2=0.0)
    (D,) = problem.variables()
    common = {"n_components": models.ATOMS, "alpha": models.L1, "random_state": 0}
    online = partial(MiniBatchDictionaryLearning, **common)
    rivals = {
        "online-lars": online(),
        "online-cd": online(fit_algorithm="cd"),
        "online-cd-20": online(fit_algorithm="cd", max_iter=20, tol=0.0, max_no_improvement=None),
        "batch-cd-20": DictionaryLearning(fit_algorithm="cd", max_iter=20, **common),
    }
    solve = partial(problem.solve, nonconvex=True, warm_start=False)
    solve(max_passes=2)  # compiles
    print(
        "| Learner | Objective | Seconds | qmodel's seconds to that objective |\n|---|---|---|---|"
    )
    for name in cases or rivals:
        fitted, seconds = timed(partial(rivals[name].fit, X))
        D.value = fitted.components_.T
        goal = problem.solve(nonconvex=True, max_passes=0)
        run = partial(solve, time_limit=2 * seconds, callback=lambda r, goal=goal: r.value <= goal)
        value, own = timed(run)
        print(f"| {name} | {goal:.6f} | {seconds:.2f} | {own:.2f} (at {value:.6f}) |", flush=True)


def _regression(folder: Path, name: str) -> tuple[Any, np.ndarray]:
    """Columns of mean square 1, for which the penalty's usual γ = 3 is meant."""
    if name == "leukemia":
        with np.load(folder / "leukemia.npz") as arrays:
            X, y = arrays["X"].astype(float), np.where(arrays["y"] > 0, 1.0, -1.0)
    else:
        X, y = datasets.load(folder, name)
    X = X if sp.issparse(X) else X - X.mean(axis=0)
    sizes = np.sqrt((X * X).mean(axis=0))
    X = X[:, np.flatnonzero(sizes)] @ sp.diags_array(1.0 / sizes[sizes > 0.0])
    if sp.issparse(X):
        X = sp.csc_matrix(X)
        X.indices, X.indptr = X.indices.astype(np.int32), X.indptr.astype(np.int32)
    return (X if sp.issparse(X) else np.asfortranarray(X)), y - y.mean()


def mcp(folder: Path, out: Path, cases: list[str]) -> None:
    """Each time is the best of three, so it leaves out compiling. Ours includes the modelling."""
    from skglm import MCPRegression

    def ours(X: Any, y: np.ndarray, lam: float) -> qm.Problem:
        w = qm.Variable(X.shape[1])
        loss = qm.sum_squares(X @ w - y) / (2 * y.size)
        problem = qm.Problem(qm.Minimize(loss + qm.mcp(w, lam, GAMMA)))
        problem.solve(nonconvex=True)
        return problem

    print("| Data | λ/λmax | skglm | qmodel | Non-zeros | skglm ms | qmodel ms | Ratio | Status |")
    print("|---" * 9 + "|")
    for name in cases or ("leukemia", "mnist", "a9a", "news20-common"):
        X, y = _regression(folder, name)
        for share in (0.2, 0.05):
            lam = share * np.abs(X.T @ y).max() / y.size
            rival = MCPRegression(alpha=lam, gamma=GAMMA, fit_intercept=False, tol=1e-8)
            theirs = timed(partial(rival.fit, X, y), 3)[1]
            problem, own = timed(partial(ours, X, y, lam), 3)
            (w,) = problem.variables()
            counts = f"{np.count_nonzero(rival.coef_)}, {np.count_nonzero(w.value)}"
            w.value = rival.coef_
            print(
                f"| {name} | {share} | {problem.objective.value:.8f} | {problem.value:.8f} | "
                f"{counts} | {1e3 * theirs:.1f} | {1e3 * own:.1f} | {own / theirs:.2f} | "
                f"{problem.status} |",
                flush=True,
            )
