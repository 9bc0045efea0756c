"""Multinomial regression and multi-task squares keep one copy of the data."""

import numpy as np
import pytest
from forms import Model, assert_same_objective, assert_source_follows_new_data, cases, lines

from qmodel.errors import ModelError

IN_PLACE = {
    "softmax": """
        sum(log_sum_exp(X @ W, axis=1)) - sum(multiply(H, X @ W)) + lam * norm1(W)
        mean(log_sum_exp(X @ W + d, axis=1) - sum(multiply(H, X @ W + d), axis=1))
        k @ (log_sum_exp(row + X @ W + Y, axis=1) - sum(multiply(row + X @ W + Y, H), axis=1))
        sum(log_sum_exp(ones @ row + X @ W, axis=1)) - sum(multiply(H, X @ W + ones @ row))
        -sum(multiply(H, X @ W + d - log_sum_exp(X @ W + d, axis=1, keepdims=True)))
        Maximize(sum(multiply(H, X @ W)) / 7 - mean(log_sum_exp(X @ W, axis=1)) - mixed_norm(W))
        sum(log_sum_exp(T @ X.T, axis=0)) - sum(multiply(H.T, T @ X.T)) + normNuc(T)
        sum(log_sum_exp((X @ W).T, axis=0)) - sum(multiply(H.T, (X @ W).T))
        sum(log_sum_exp(X @ T.T + d, axis=1)) - sum(multiply(H, X @ T.T + d))
        sum(log_sum_exp(X @ W + outer(ones[:, 0], d), axis=1))
        sum(log_sum_exp(X @ W + d, axis=1)) - trace(H.T @ (X @ W + d))
        sum(log_sum_exp(X @ U[1:] + U[0], axis=1)) + sum_squares(U[1:])
        """,
    "squares": """
        sum_squares(X @ W - Y) + lam * mixed_norm(W, 2, 1)
        norm(Y - X @ W - d, "fro") ** 2 / 14 + normNuc(W)
        sum_squares(X @ W + ones @ row - Y)
        k @ sum(square(X @ W + row - Y), axis=1)
        sum_squares(multiply(h[:, None], X @ W + d) - Y)
        sum_squares(W.T @ X.T - Y.T)
        sum_squares(X @ W) - 2 * sum(multiply(Y, X @ W))
        """,
}
ASSEMBLED = """
    sum(log_sum_exp(X @ W + Z @ V + d, axis=1))
    sum(log_sum_exp(-(S @ W + d) / lam, axis=1)) + sum(multiply(H, S @ W + d))
    sum_squares(X @ W + k[:, None] @ row - Y)
    sum_squares(Y - X @ W + d)
    """


@pytest.mark.parametrize(("kind", "text"), cases(IN_PLACE))
def test_the_matrix_is_the_callers(kind, text):
    model = Model(text)
    form = model.recipe.bind()
    block = form.matrix_block
    assert block.softmax == (kind == "softmax") and block.outputs == 2
    assert np.shares_memory(block.matrix, model.data["X"]) and block.matrix.shape == (7, 4)
    assert not form.notes and not form.regulariser.linear.any()
    assert_source_follows_new_data(text)


@pytest.mark.parametrize("text", lines(ASSEMBLED))
def test_several_products_are_put_side_by_side(text):
    form = Model(text).recipe.bind()
    assert form.matrix_block.matrix.shape[0] == 7 and "assembled" in form.notes[0]
    assert_source_follows_new_data(text)


def test_labels_as_an_index():
    Z = "(S @ W + d)"
    model = Model(f"mean(log_sum_exp({Z}, axis=1) - {Z}[np.arange(7), h.value])")
    form = model.recipe.bind()
    assert form.matrix_block.matrix is model.data["S"] and form.matrix_block.intercept
    np.testing.assert_allclose(form.matrix_block.tilt, -model.data["H"] / 7)
    assert_same_objective(model, form)


def test_general_constraints_beside_a_matrix_loss():
    model = Model("sum_squares(X @ W + d - Y)", "[sum(W, axis=0) == 1]")
    form = model.recipe.bind()
    assert form.matrix_block is None and len(form.blocks) == 2
    assert_same_objective(model, form)
    assert (
        Model("sum_squares(X @ W - Y)", "[sum(W, axis=0) == 1, W >= 0]").recipe.bind().matrix_block
    )
    with pytest.raises(ModelError, match="cannot yet combine"):
        Model("sum(log_sum_exp(X @ W, axis=1))", "[sum(W, axis=1) == 0]").recipe.bind()
