"""Constraints become bounds and budgets that allow the same points."""

import numpy as np
import pytest
from forms import Model, cases, form_allows, from_source, is_constraint, make_data

from qmodel.functions.budget import L1Ball, L2Ball, Simplex

LOSS = "sum_squares(X @ w + b - y)"
SETS = {
    None: """
        w >= -0.5, w <= a, b <= 0.1
        2 * w - 1 <= 0, multiply(c, w) <= 0.2
        -w[1:] / 3 >= -0.1, w[0] <= lam
        w <= np.array([0, np.inf, 0.1, np.inf]), w >= -np.inf
        b <= a / 4, W <= a[:, None] / 2
        abs(w) <= a / 2, 1 - 4 * abs(b) >= 0
        abs(w - c / 9) <= 0.6
        norm_inf(w) <= 0.6
        lam * norm(2 * w - 0.1, "inf") <= a / 2
        square(w) <= 0.4
        pos(w) <= 0.3, minimum(w, 1) >= -0.7
        hstack([w, b, 0]) <= 0.4
        D @ w <= 0.5
        Constant(1) <= 2, True, lam >= 0
        """,
    L1Ball: """
        norm1(w) <= 1.5
        2 >= a @ abs(w) + abs(b), w >= -0.7
        lam * norm(col, 1) + 1 <= 1.5
        1 - norm1(multiply(c, w)) >= 0
        norm1(w[1:]) <= 1
        norm1(W, axis=1) <= a
        """,
    L2Ball: """
        norm2(w) <= 1
        sum_squares(2 * w) <= 3
        norm(multiply(a, w)) ** 2 <= 1
        w @ w + b**2 <= 1
        sqrt(sum_squares(w)) / 2 <= 0.5
        norm(W, "fro") <= 1.4
        w @ D @ w <= 2
        2 * quad_form(w, D) <= 3
        norm(W, 2, axis=0) <= 1.2
        sum_squares(2 * W, axis=1) <= 3 * a
        """,
    Simplex: """
        sum(w) <= 0.2, w >= -1
        a @ w + b <= lam, w >= -1, b >= -1
        -mean(w) >= -0.1, w >= -1
        sum(W, axis=0) <= 1, W >= -1
        """,
    "rows": """
        X @ w + b <= k
        multiply(s, S @ w) >= -1
        w[1:] >= w[:-1] - 0.5, b <= w + 1
        sum(w) <= 0.3
        sum(w) >= -1, w >= -1
        abs(X @ w - y / 9) <= 2
        norm_inf(diff(w)) <= lam + 1
        abs(w) <= b + 1
        2 * norm_inf(X @ w) - b <= 4
        minimum(w, 0.2 - b) >= v[0] - 1
        vstack([a, D[0], 0 * a, c]) @ w <= np.array([1, 0.2, 1, np.inf])
        sum(Variable((2, 9), "many", bounds=(-2, None)), axis=0) <= 1
        """,
}


@pytest.mark.parametrize(("kind", "text"), cases(SETS))
def test_the_form_allows_the_points_that_the_constraints_do(kind, text):
    model = Model(LOSS, f"[{text}]")
    forms = model.recipe.bind(), from_source(model.recipe, inputs_of(model))
    assert {type(budget) for budget in forms[0].regulariser.couplings} == {kind} - {None, "rows"}
    assert any(map(is_constraint, forms[0].blocks)) == (kind == "rows")
    rng, verdicts = np.random.default_rng(0), []
    for _ in range(100):
        x = rng.normal(size=forms[0].regulariser.l1.size) / 2
        model.move_to(forms[0], x)
        verdicts.append(all(c is True or c.value(0.0) for c in model.constraints))
        assert form_allows(forms[0], x) == form_allows(forms[1], x) == verdicts[-1]
    assert any(verdicts)


def inputs_of(model):
    return {name: leaf.value for name, leaf in model.recipe.inputs.items()}


def test_equalities():
    form = Model(LOSS, "[-2 * sum(w) == -1, w >= 0, b == 3]").recipe.bind()
    (simplex,) = form.regulariser.couplings
    assert simplex.exact and list(simplex.weights / simplex.radius) == [2, 2, 2, 2]
    assert form.regulariser.lower[-1] == form.regulariser.upper[-1] == 3
    assert not np.signbit(form.regulariser.lower).any()


def test_a_constraint_block_is_on_the_callers_matrix():
    model = Model("sum_squares(w)", "[y == X @ w, 2 >= X @ w]")
    equal, below = model.recipe.bind().blocks
    assert equal.matrix is below.matrix is model.data["X"]
    assert [list(end) for end in (*equal.shape, *below.shape)] == [
        [-np.inf],
        [np.inf],
        [0],
        [np.inf],
    ]
    assert list(equal.scale) == [-1] and list(equal.offset) == list(model.data["y"])
    assert list(below.scale) == [1] and list(below.offset) == [-2]


@pytest.mark.parametrize("other", ["norm2(w) <= 1", "a @ w <= 2"])
def test_a_budget_that_overlaps_a_coupling_is_a_row(other):
    form = Model(LOSS, f"[{other}, sum(w) == 1, w >= 0]").recipe.bind()
    assert len(form.regulariser.couplings) == 1 and form.blocks[1].matrix.shape[0] == 1


def test_a_variables_attributes_are_bounds():
    model = Model("sum_squares(X @ Variable(4, nonneg=True, bounds=(-1, lam)) - y)")
    model.scope["lam"].value = 7
    penalty = model.recipe.bind().regulariser
    assert penalty.has_bounds and set(penalty.lower) == {0} and set(penalty.upper) == {7}


def test_a_simplex_follows_the_size_of_new_data():
    recipe = Model(LOSS, "[sum(w) == 1, w >= 0]").recipe
    assert from_source(recipe, make_data(9, 6)).regulariser.couplings[0].members.size == 6


@pytest.mark.parametrize(
    "text",
    [
        "w >= 1, w[2] <= 0",
        "w >= np.inf",
        "abs(w) <= -1",
        "square(w) <= -1",
        "pos(w) <= -1",
        "norm1(w) <= -lam",
        "norm2(w) <= -1",
        "sum_squares(w) + 2 <= 1",
        "norm1(w) <= 3, w >= 1",
        "norm2(w) <= 1.9, w <= -1",
        "sum(w) == 1, w >= 0.3",
        "sum(w) == 1, w >= 0, w <= 0.2",
        "0 * w >= 1",
        "X @ w <= -np.inf",
        "(0 * X) @ w >= 1",
        "lam >= 1",
        "False",
    ],
)
def test_empty_sets_are_infeasible(text):
    assert Model(LOSS, f"[{text}]").recipe.bind().infeasible


def test_rounding_does_not_empty_a_simplex():
    model = Model(LOSS, "[sum(w) == 1, w >= 0, w <= 0.1]", make_data(p=10))
    assert model.recipe.bind().infeasible is None
