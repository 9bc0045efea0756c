"""From CVXPY's solution, the multipliers that follow from the form are CVXPY's own."""

import cvxpy as cp
import numpy as np
import pytest
from forms import Model, arguments_of, is_constraint, lines
from scipy.sparse import issparse

from qmodel.compiler.duals import constraint_duals
from qmodel.functions.budget import Budget

LOSS = "sum_squares(X @ w + b - 3 * y)"
MATRIX_LOSS = "sum_squares(X @ W - 3 * Y) + square(b)"
MODELS = f"""
    {LOSS}; w >= 0, b <= -1
    Maximize(-{LOSS} / 7); -2 * w <= a / 9, w <= 0.2, w <= 5, b == 1
    {LOSS} + norm1(w); multiply(c, w) <= -0.2, 1 == 2 * b
    {LOSS} + norm2(w); w >= 0.1
    {LOSS}; b <= -a, abs(w - c) <= a / 4
    {LOSS}; 3 * norm_inf(w) <= a / 2, square(b - 4) <= 2
    {LOSS}; maximum(w, -2 * w) + 1 <= 1.3
    {LOSS}; 2 * norm1(w) <= 1
    {LOSS} + norm1(w); a @ abs(w) <= a, w <= 0.1
    {LOSS}; norm2(multiply(a, w)) / 2 <= 0.1, w >= -0.01
    {LOSS}; 3 * sum_squares(w) + 1 <= 1.2
    {LOSS}; quad_form(w, D) <= 0.1
    {LOSS}; sum(w) == 1, w >= 0
    Maximize(-{LOSS}); -2 * (a @ w) == -9, w >= 0
    {LOSS}; mean(w) <= -0.9, w >= -1
    {LOSS}; sum(w) == b, Z[:2] @ v == w[:2], X[0] @ w == Constant(2), v == 0.5
    {LOSS}; 2 * (X @ w) + b <= y - 1
    {LOSS}; w[1:] >= w[:-1], Constant(1) == sum(w)
    {LOSS}; multiply(k, abs(X @ w - y)) <= 1.5
    {LOSS}; norm_inf(X @ w) <= 0.3
    {LOSS}; abs(w) <= b + 0.1
    {LOSS}; norm_inf(diff(w)) <= b
    {LOSS}; vstack([c, -D[0], 0 * a]) @ w <= np.array([-2, -2, 1])
    {MATRIX_LOSS}; W >= 0, sum(W, axis=0) == 1
    {MATRIX_LOSS}; norm(W, 2, axis=0) <= np.array([0.2, 0.3])
    {MATRIX_LOSS}; sum(square(W), axis=1) <= 0.01
    {MATRIX_LOSS} + normNuc(W); W >= -0.1, W[0] <= -0.05
    """


def solve_with_cvxpy(model, objective, constraints):
    scope = {name: getattr(cp, name) for name in model.scope if hasattr(cp, name)}
    scope |= {**model.data, "np": np}
    scope |= {v.name(): cp.Variable(v.shape) for v in model.recipe.variables}
    goal, constraints = eval(objective, scope), eval(constraints, scope)
    goal = cp.Minimize(goal) if isinstance(goal, cp.Expression) else goal
    accuracy = dict.fromkeys(["tol_gap_abs", "tol_gap_rel", "tol_feas"], 1e-11)
    cp.Problem(goal, constraints).solve(solver="CLARABEL", **accuracy)
    return scope, [constraint.dual_value for constraint in constraints]


def whole_matrix(block):
    matrix = block.matrix.toarray() if issparse(block.matrix) else block.matrix
    return np.hstack([matrix, np.tile(block.tail, (len(matrix), 1))])


def solve_form(form):
    """x and each block's slopes, as an exact method of multipliers would give them."""
    penalty, x = form.regulariser, cp.Variable(form.regulariser.l1.size)
    goal = penalty.ridge / 2 @ cp.square(x - penalty.centre) + penalty.l1 @ cp.abs(x)
    constraints = [
        sign * x[np.isfinite(end)] <= sign * end[np.isfinite(end)]
        for sign, end in ((-1, penalty.lower), (1, penalty.upper))
        if np.isfinite(end).any()
    ]
    for coupling in penalty.couplings:
        assert not isinstance(coupling, Budget)
        goal += coupling.weight * cp.normNuc(x[coupling.members].reshape(coupling.shape, "C"))
    rows = {}
    for block in form.blocks:
        t = cp.multiply(block.scale, whole_matrix(block) @ x) + block.offset
        if is_constraint(block):
            rows[block] = t <= 0 if block.shape[0][0] == 0 else t == 0
        else:
            goal += cp.sum(cp.multiply(block.weight, cp.square(t)))
    accuracy = dict.fromkeys(["tol_gap_abs", "tol_gap_rel", "tol_feas"], 1e-10)
    cp.Problem(cp.Minimize(goal), [*constraints, *rows.values()]).solve("CLARABEL", **accuracy)
    return {block: block.scale * row.dual_value for block, row in rows.items()}


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("text", lines(MODELS))
def test_duals_are_cvxpys(text):
    objective, constraints = text.split("; ")
    model = Model(objective, f"[{constraints}]")
    form = model.recipe.bind()
    solved, expected = solve_with_cvxpy(model, objective, f"[{constraints}]")
    penalty = form.regulariser
    x = np.zeros(penalty.l1.size)
    for slot in form.slots:
        x[slot.indices] = np.ravel(solved[slot.variable.name()].value, order="F")
    for end in (0.0, penalty.lower, penalty.upper):  # an interior point only comes near them
        x = np.where(abs(x - end) < 1e-7, end, x)
    known = solve_form(form) if any(map(is_constraint, form.blocks)) else {}
    slopes = [
        known.get(block, 2 * block.weight * block.scale * arguments_of(block, x)[1])
        for block in form.blocks
    ]
    correlation = sum(whole_matrix(b).T @ s for b, s in zip(form.blocks, slopes, strict=True))
    duals = constraint_duals(model.recipe, form, x, correlation, slopes)
    assert any(np.any(abs(np.array(dual)) > 0.01) for dual in duals)
    for ours, theirs, constraint in zip(duals, expected, model.constraints, strict=True):
        assert np.shape(ours) == constraint.shape
        np.testing.assert_allclose(ours, np.reshape(theirs, constraint.shape), rtol=2e-3, atol=2e-3)


@pytest.mark.parametrize(
    ("constraints", "x", "expected"),
    [
        ("sum(w) == 1, w >= 0, w <= 1", [1, 0, 0, 0], [-1, [0, 1, 2, 3], [0, 0, 0, 0]]),
        ("norm1(w) <= 0", [0, 0, 0, 0], [4]),
        ("norm2(w) <= 0", [0, 0, 0, 0], [30**0.5]),
    ],
)
def test_at_a_corner_the_multiplier_is_the_smallest_that_will_do(constraints, x, expected):
    recipe = Model("np.arange(1.0, 5.0) @ w", f"[{constraints}]").recipe
    duals = constraint_duals(recipe, recipe.bind(), np.array(x, float), np.zeros(4), [])
    for ours, wanted in zip(duals, expected, strict=True):
        np.testing.assert_allclose(ours, wanted)
