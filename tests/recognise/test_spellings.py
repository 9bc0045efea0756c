"""Each spelling reduces to the expected losses, and to a form with the value as written."""

import pytest
from forms import Model, assert_same_objective, assert_source_follows_new_data, cases

# These use the caller's matrix as it is.
IN_PLACE = {
    "squared": """
        sum_squares(X @ w - y)
        norm2(y - X @ w - b) ** 2 / 14
        square(norm(X @ w - y) / 3) + square(2 * norm(w))
        sqrt(sum_squares(X @ w - y)) ** 2
        (X @ w - y) @ (X @ w - y)
        (X @ w - y) @ multiply(k, X @ w - y)
        sum(multiply(X @ w - y, y - 2 * (X @ w))) * -1
        sum(multiply(k, square(X @ w + b - y))) / sum(k)
        k @ power(abs(X @ w - y), 2)
        sum_squares(multiply(sqrt(k), X @ w + 2 * b - y))
        sum_squares((X @ w - y) / k)
        sum_squares(X @ w) - 2 * y @ (X @ w) + y @ y
        sum_squares(X @ w + b) - y @ (X @ w)
        3 * sum_squares(X @ w - y) - sum_squares(y - X @ w)
        sum_squares(X @ u[1:] + u[0] - y) + lam * norm1(u[1:])
        sum_squares(u[-1] + X @ u[:-1] - y)
        sum_squares(X @ w[::-1] - y)
        sum_squares(w @ X.T - y)
        sum_squares(X @ col + b - y[:, None]) + norm(col, 1)
        sum_squares((X @ col)[:, 0] - y)
        (X @ col - y[:, None]).T @ (X @ col - y[:, None])
        sum_squares(-X @ w + y)
        sum_squares(lam * X @ w + b - y)
        sum_squares(X / 2 @ (3 * w - c) - y)
        sum_squares(multiply(k[:, None], X) @ w - y)
        sum(square(X @ w - y)[1:])
        Maximize(-mean(square(X @ w - y)) + 1 - lam)
        """,
    "logistic": """
        mean(logistic(-multiply(s, X @ w + b))) + lam * norm1(w)
        sum(log(1 + exp(-multiply(s, X @ w))))
        sum(log1p(exp(multiply(s, X @ w) + multiply(s, b))))
        -sum(log(sigmoid(multiply(s, X @ w))))
        -sum(log(1 / (1 + exp(-X @ w))))
        sum(logistic(X @ w + b + y) - multiply(h, X @ w + b + y))
        Maximize(sum(multiply(h, X @ w) - logistic(X @ w)) / 7 - lam * norm(w, 1))
        sum(logistic(X @ w + b)) - h @ (X @ w + b)
        -mean(multiply(h, log(sigmoid(X @ w + y))) + multiply(1 - h, log(1 - sigmoid(X @ w + y))))
        h @ logistic(-X @ w) + (1 - h) @ logistic(X @ w)
        sum(log(exp(X @ w) + exp(-X @ w)))
        sum(log(cosh(X @ w - y)))
        sum(log(2 + 3 * exp(X @ w)))
        """,
    "squared hinge": """
        sum(square(pos(1 - multiply(s, X @ w + b))))
        sum(maximum(0, 1 - multiply(s, X @ w)) ** 2)
        sum_squares(neg(multiply(s, X @ w) - 1))
        sum_squares(minimum(multiply(s, X @ w), 1) - 1)
        norm(pos(X @ w - y)) ** 2
        sum_squares(maximum(X @ w, y) - y)
        sum(multiply(pos(X @ w), X @ w))
        """,
    "Huber": """
        sum(huber(X @ w - y))
        mean(huber(y - X @ w - b, lam)) + sum_squares(w)
        k @ huber(X @ w - y, k)
        """,
    "exponential": """
        sum(exp(X @ w + b) - multiply(k, X @ w + b))
        mean(multiply(k, exp(-(X @ w + b))) + X @ w + b)
        sum(k / exp(X @ w)) + sum(X @ w)
        sum(square(exp(X @ w)))
        sum(2 ** (X @ w))
        """,
}
ASSEMBLED = {
    "squared": """
        sum_squares(X @ w + Z @ v + b - y)
        sum_squares(X @ (P @ w) - y)
        sum_squares(X @ multiply(a, w) - y)
        sum_squares(multiply(k, X @ w) + b - y)
        sum_squares(X @ w + w[0] - y)
        sum_squares(X @ w + multiply(k, b) - y)
        sum_squares((X @ w - y)[2:])
        sum_squares(diff(w)) + sum_squares(w - c)
        sum_squares(diff(alpha, 2))
        sum_squares(multiply(H, X @ W - Y)) + norm1(W)
        sum_squares(X @ W + E - Y) + norm1(E)
        sum_squares(X @ W + b - Y)
        sum_squares(multiply(H.T + 1, W.T @ X.T - Y.T))
        sum_squares(S @ W + vstack([b, v[0]]).T - Y)
        sum_squares(hstack([X @ w - y, lam * w, b, 1]))
        sum_squares(hstack([X, Z]) @ hstack([w, v]) - y) + c @ w
        sum_squares(w - mean(w))
        sum_squares(cumsum(alpha) - y)
        sum_squares(cumsum(E, axis=1) - Y + cumsum(E))
        sum_squares(sum(W, axis=1) - c)
        sum_squares(a @ W) + sum(W @ Y[0]) + abs(b)
        quad_form(w, P) - c @ w
        quad_form(w - c, P) + quad_form(w, D)
        0.5 * w @ P @ w + w @ (D @ w)
        col.T @ P @ col
        -(w / lam) @ (2 * (P @ -w))
        Maximize(quad_form(w, -P))
        quad_form(P @ w - c, D)
        """,
    "squared, squared": "sum_squares(X @ w - y) + sum_squares(Z @ v - k)",
    "squared, logistic": "sum_squares(X @ w + b - y) + sum(logistic(S @ w + Z @ v))",
    "Huber": "sum(huber(w - c))\n sum(huber(y - b))",
    "exponential": "sum(X.T ** 2 @ exp(alpha))\n sum(exp(W), axis=1) @ a",
}
OTHERS = {
    "": """
        sum_squares(w - c) + lam * norm1(w)
        norm1(multiply(c, w)) + a @ abs(w) + abs(b) + norm1(w[1:]) + norm2(b)
        sum(pos(w)) + 2 * sum(neg(w)) + sum(maximum(w, -3 * w))
        sum_squares(y - b) + sum_squares(2 * w - c) + a @ square(w + 1)
        2 * sum_squares(w) - sum_squares(w - c)
        sum_squares(w - c) - sum_squares(w)
        c @ w + sum(X @ w) + 3 * b - mean(X @ W) + 2
        norm1(hstack([w, b, 0])) + sum_squares(vstack([w, c]))
        a @ sum(abs(W), axis=1) + sum(abs(W.T)[0]) + sum(multiply(a[:, None], square(W)))
        sum(hstack([abs(w), square(b)])) + hstack([a, 2]) @ hstack([abs(w), square(b)])
        sum(abs(w) + abs(b))
        sum(log(exp(w)))
        quad_form(w, D) + w @ w + b * b
        """,
    "squared": "sum_squares(X.T @ alpha - c) - sum(alpha)\n square(a @ w - 1)",
    "squared, Huber": "sum_squares(X @ w - y) + sum(huber(S @ w + b))",
}


def check(text, names):
    model = Model(text)
    form = model.recipe.bind()
    assert ", ".join(block.loss.name for block in form.blocks) == names
    assert_same_objective(model, form)
    return model, form


@pytest.mark.parametrize(("names", "text"), cases(IN_PLACE))
def test_the_matrix_is_the_callers(names, text):
    model, form = check(text, names)
    assert form.blocks[0].matrix is model.data["X"] and form.blocks[0].matrix_name == "X"
    assert not form.notes


@pytest.mark.parametrize(("names", "text"), cases(ASSEMBLED))
def test_an_assembled_matrix_is_noted(names, text):
    assert "assembled" in check(text, names)[1].notes[0]


@pytest.mark.parametrize(("names", "text"), cases(OTHERS))
def test_penalties_and_other_layouts(names, text):
    check(text, names)


@pytest.mark.parametrize(
    "text", [text for t in (IN_PLACE, ASSEMBLED, OTHERS) for _, text in cases(t)]
)
def test_source_builds_the_form_for_new_data(text):
    assert_source_follows_new_data(text)
