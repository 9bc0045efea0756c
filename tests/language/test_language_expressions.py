import numpy as np
import pytest
from model_texts import DATA, POINT, build, on_data, value_of

from qmodel.errors import ModelError
from qmodel.modeling import ATOMS, Maximize

X, y, w, W = DATA["X"], DATA["y"], POINT["w"], POINT["W"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + 2 * 3 - 4 / 8", 6.5),
        ("8 - 3 - 2", 3),
        ("8 / 4 / 2", 1),
        ("-2^2", -4),
        ("2^-1", 0.5),
        ("2^3^2", 512),
        ("2 ** 3 * 2", 16),
        ("- -b + +b", 0.6),
        ("1e-2 + .5 + 5. + 1_000", 1005.51),
        ("2^b", 2**0.3),
        ("sum(y * (X @ w))", y @ X @ w),
        ("sum(2 * X @ w)", 2 * (X @ w).sum()),
        ("sum(w^2 / [1, 2, 3, 4])", (w**2 / [1, 2, 3, 4]).sum()),
        ("y @ X @ w - w @ X.T @ y + w[0] + w[-1]", w[0] + w[-1]),
        ("sum(w[1:]) + sum(w[:2]) + sum(w[::2])", w[1:].sum() + w[:2].sum() + w[::2].sum()),
        ("sum(w[[0, 3]]) + X[2, 1] + sum(X[:, 0])", w[0] + w[3] + X[2, 1] + X[:, 0].sum()),
        ("w[cols(X) - 1]", w[3]),
        ("rows(X) * 100 + cols(X) * 10 + cols(y)", 741),
        ("([[1, 2], [3, 4]] @ [b, 1])[1]", 4.9),
        ("sum([b, 2 * b, 1]) + mean([b, 1])", 2.55),
        ("sum(norm(W, 2, axis = 0))", np.linalg.norm(W, axis=0).sum()),
        ("norm(w, inf) + norm(W, 'fro')", abs(w).max() + np.linalg.norm(W)),
        ("huber(3, M = 2)", 8),
        ("sum(hstack([w, b]))", w.sum() + 0.3),
        ("reshape(w, (2, 2))[0, 1]", w[2]),
    ],
)
def test_value(text, expected):
    assert value_of(text) == pytest.approx(expected)


@pytest.mark.parametrize("name", sorted(ATOMS))
def test_every_atom_of_the_python_api_is_known(name):
    model = build(f"var x\nlet unused(z) = {name}(z)\nminimize x")
    assert list(model.variables) == ["x"]


def test_let_values_and_functions():
    model = on_data(
        """
        let r = X @ w - y
        let scaled(r, by) = by * r      # hides the r above
        let loss(z) = sum(scaled(by = lam, r = z^2))
        minimize loss(2 * r)
        """
    )
    assert model.objective.value == pytest.approx(2 * np.sum((X @ w - y) ** 2))


def test_a_function_does_not_see_its_callers_names():
    model = on_data("let f(z) = z + b\nlet g(b) = f(b)\nminimize g(10)")
    assert model.objective.value == pytest.approx(10.3)


def test_a_function_may_hide_an_atom():
    assert on_data("let sigmoid(z) = 2 * z\nminimize sigmoid(b)").objective.value == 0.6


def test_lines_continue_inside_brackets_and_after_operators():
    model = on_data("minimize\n sum(\n w # why\n\n - 1) + # why\n\n b *\n 2")
    assert model.objective.value == pytest.approx(w.sum() - 4 + 0.6)


def test_constraints():
    model = on_data("maximize b\nsubject to\n  -1 <= w <= 1\n  sum(w) == 1, b >= lam\n  -b <= 2")
    assert isinstance(model.objective, Maximize)
    written = ["-1 <= w", "w <= 1", "sum(w) == 1", "b >= lam", "-b <= 2"]
    assert list(map(str, model.constraints)) == written


def test_a_constraint_may_share_the_objectives_line():
    assert str(on_data("minimise: b subject to: b >= 1").constraints[0]) == "b >= 1"


def test_variables():
    text = "var a, u[3] nonneg, V[2, 3] (nonpos = true)\nvar z[2] (bounds = [0, none])\nminimize a"
    a, u, V, z = build(text).variables.values()
    assert [each.shape for each in (a, u, V, z)] == [(), (3,), (2, 3), (2,)]
    assert (u.nonneg, u.nonpos, V.nonpos) == (True, False, True)
    assert (z.bounds[0].value, z.bounds[1]) == (0, None)


def test_parameters():
    model = on_data(
        "param unset, empty[4]\nparam v = [1, 2], ones[cols(X)] nonneg = 1\n"
        "param top = norm_inf(X.T @ y) / rows(X)\nminimize b"
    )
    values = {name: each.value for name, each in model.parameters.items()}
    assert values["unset"] is None
    assert model.parameters["empty"].shape == (4,)
    assert values["v"].tolist() == [1, 2]
    assert values["ones"].tolist() == [1, 1, 1, 1]
    assert values["top"] == pytest.approx(abs(X.T @ y).max() / 7)


def test_a_let_follows_its_parameter():
    model = on_data("let twice = 2 * lam\nminimize twice", lam=3)
    assert model.objective.value == 6
    model.parameters["lam"].value = 4
    assert model.objective.value == 8


def test_a_parameter_takes_its_shape_from_the_caller_only_if_it_has_none():
    assert build("param v\nminimize sum(v)", v=[1, 2, 3]).objective.value == 6
    with pytest.raises(ModelError, match=r"line 1.*shape \(\).*shape \(3,\)"):
        build("param v = 1\nminimize sum(v)", v=[1, 2, 3])
