import numpy as np
import pytest
import scipy.sparse as sp
from model_texts import DATA, POINT, build, on_data, value_of

from qmodel.errors import ModelError

X, y, s, Y = (DATA[name] for name in "XysY")
w, b, W = POINT["w"], POINT["b"], POINT["W"]
ROWS, COLUMNS, TASKS = range(7), range(4), range(3)


def structure(node):
    if not node.args:
        return node.name()
    return (node.op, repr(node.options), *map(structure, node.args))


@pytest.mark.parametrize(
    ("by_row", "by_vector"),
    [
        ("sum((X[i] @ w - y[i])^2 for i in rows(X))", "sum((X @ w - y)^2)"),
        ("sum(huber(w @ X[i] + b - y[i], 2) for i in rows(y))", "sum(huber(X @ w + b - y, 2))"),
        ("mean(logistic(-y[i] * (X[i, :] @ w)) for i in rows(X))", "mean(logistic(-y * (X @ w)))"),
        ("sum(s[i] * cost(X[i].T @ w - y[i]) for i in rows(X))", "sum(s * cost(X @ w - y))"),
        ("sum(cost(residual(i)) for i in rows(X))", "sum(cost(X @ w - y))"),
        ("sum(cost(predict(X[i])) for i in rows(X))", "sum(cost(predict(X)))"),
        ("sum(cost(sum(X[i] * w)) for i in rows(X))", "sum(cost(X @ w))"),
        ("sum(cost(sum(w[j] * X[i][j] for j in cols(X))) for i in rows(X))", "sum(cost(X @ w))"),
        ("sum(cost(sum(X[i, j] * w[j] for j in cols(X))) for i in rows(X))", "sum(cost(X @ w))"),
        ("sum(sum_squares(matmul(X[i], w)) for i in range(rows(X)))", "sum(square(X @ w))"),
        ("sum([abs(w[j]) for j in cols(X)])", "sum(abs(w))"),
        ("sum(abs(W[j, k]) for j in rows(W) for k in cols(W))", "sum(abs(W))"),
        ("sum(norm2(W[j]) for j in rows(W))", "sum(norm2(W, axis = 1))"),
        ("sum(norm(W[:, k], 2) for k in cols(W))", "sum(norm(W, 2, axis = 0))"),
        ("sum(log_sum_exp(W.T @ X[i]) for i in rows(X))", "sum(log_sum_exp(X @ W, axis = 1))"),
        ("sum(abs(w[j + 1] - w[j]) for j in range(3))", "sum(abs(w[1:4] - w[0:3]))"),
        ("norm1(w[j] for j in range(1, 4))", "norm1(w[1:4])"),
    ],
)
def test_a_sum_over_rows_is_the_vector_spelling(by_row, by_vector):
    functions = (
        "let cost(r) = log(cosh(r))\nlet residual(k) = X[k] @ w - y[k]\n"
        "let predict(x) = x @ w + b\n"
    )
    first, second = (on_data(f"{functions}minimize {text}") for text in (by_row, by_vector))
    assert structure(first.objective.expr) == structure(second.objective.expr)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("sum(b for i in rows(X))", 7 * b),
        ("mean(b for i in rows(X))", b),
        ("sum(y[i] + norm1(w) for i in rows(X))", y.sum() + 7 * abs(w).sum()),
        ("sum(y[i] for i in rows(X) for j in cols(X))", 4 * y.sum()),
        ("sum(y[i] * X[i] for i in rows(X)) @ w", y @ X @ w),
        ("mean(X[i] for i in rows(X)) @ w", X.mean(0) @ w),
        ("sum(X[i] @ X[i] for i in rows(X))", (X**2).sum()),
        ("sum(Y[i] @ (X[i] @ W) for i in rows(X))", sum(Y[i] @ (X[i] @ W) for i in ROWS)),
        ("sum(X[i, 1:] @ w[1:] + X[i, 0] for i in rows(X))", (X[:, 1:] @ w[1:] + X[:, 0]).sum()),
        ("sum((y @ X[:, j])^2 for j in cols(X))", ((y @ X) ** 2).sum()),
        ("sum((X[:, j] @ y)^2 for j in cols(X))", ((y @ X) ** 2).sum()),
        ("sum(norm1(X @ W[:, k] - y) for k in 3)", sum(abs(X @ W[:, k] - y).sum() for k in TASKS)),
        ("sum(norm1(W[:, k] @ X.T) for k in 3)", abs(X @ W).sum()),
        ("sum(X[:, j] @ Y[:, j] for j in range(3))", sum(X[:, j] @ Y[:, j] for j in TASKS)),
        ("sum(W[j] @ X[1:4, j] for j in 4)", sum(W[j] @ X[1:4, j] for j in COLUMNS)),
        ("sum((X[i] @ W[:, k] - Y[i, k])^2 for k in 3 for i in 7)", ((X @ W - Y) ** 2).sum()),
        ("sum(abs(y[i] - y[k]) for i in 7 for k in 7)", abs(y[:, None] - y).sum()),
        ("sum(norm1(y[i] * y - s) for i in 7)", sum(abs(y[i] * y - s).sum() for i in ROWS)),
        ("sum(X[j, k] * X[k, j] for j in range(4) for k in range(4))", (X[:4] * X[:4].T).sum()),
        ("sum(huber(y[i], M = s[i]) for i in 7)", np.sum(y**2 - np.maximum(abs(y) - s, 0) ** 2)),
        ("sum(sum(y[i] for i in range(2)) * y[i] for i in 7)", y[:2].sum() * y.sum()),
        ("sum(norm2(X[i, j] for j in 4) for i in 7)", np.linalg.norm(X, axis=1).sum()),
        ("sum(w[j - 1] * w[j] for j in range(1, 4))", w[:-1] @ w[1:]),
        ("sum(norm2(y[i]) + 2^y[i] for i in 7)", np.sum(abs(y) + 2**y)),
    ],
)
def test_a_loop_has_the_value_of_its_steps(text, expected):
    assert value_of(text) == pytest.approx(expected)


def test_a_million_sparse_rows_are_neither_unrolled_nor_copied():
    rows = sp.eye_array(10**6, 5, format="csr")
    text = "data X\nvar w[cols(X)]\nminimize sum(exp(X[i] @ w) for i in rows(X))"
    objective = build(text, X=rows).objective
    assert [each.value is rows for each in objective.constants()] == [True]
    assert objective.expr.operations == 3


def test_a_constraint_for_each_index():
    model = on_data("minimize b\nsubject to 0 <= w[j] <= w[j + 1] for j in range(3)")
    assert list(map(str, model.constraints)) == ["0 <= w[0:3]", "w[0:3] <= w[1:4]"]


@pytest.mark.parametrize(
    "body",
    ["i * y[i]", "X[i, i]", "y[2 * i]", "y[s[i]]", "sum(y[:i])", "tv(X[i])", "sum(W * y[i])"],
)
def test_a_refusal_shows_the_vector_form(body):
    with pytest.raises(ModelError, match=r"line 4, .*cannot be vectorised.*sum\(f\(X @ w - y\)\)"):
        value_of(f"sum({body} for i in range(4))")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sum(y[i] for i in cols(X))", r"runs from 0 to 3, but y has shape \(7,\).*range"),
        ("sum(w[i] for i in rows(X))", r"runs from 0 to 6, but w has shape \(4,\)"),
        ("sum(w[j - 1] for j in range(4))", "runs from -1 to 2"),
        ("sum(X[i] @ y for i in rows(X))", "inner lengths 4 and 7 differ"),
        ("sum(y[i] @ w for i in rows(X))", r"Multiply with \*"),
        ("sum(y[i, 0] for i in rows(X))", "too many subscripts"),
        ("sum(x for x in y)", r"runs over rows\(X\)"),
        ("sum(b for i in range(2, 2))", "no steps"),
    ],
)
def test_loops_that_do_not_fit(text, message):
    with pytest.raises(ModelError, match=message):
        value_of(text)
