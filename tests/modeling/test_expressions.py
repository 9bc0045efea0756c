"""Building expressions: data, names, limits and mistakes."""

import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

import qmodel.modeling as qm
from qmodel.errors import DataError, ModelError

X = np.arange(18.0).reshape(6, 3)
y = np.arange(6.0)
FORMATS = ["csr", "csc", "coo", "lil", "dok", "dia", "bsr"]
SPARSE = [getattr(sp, f"{name}_{kind}") for name in FORMATS for kind in ("matrix", "array")]


@pytest.fixture
def w():
    return qm.Variable(3, name="w", value=[1, -2, 3])


@pytest.mark.parametrize("storage", [np.asarray, np.asfortranarray, np.int8, *SPARSE])
def test_a_matrix_on_the_left_is_held_as_it_is(storage, w):
    matrix = storage(X)
    assert (matrix @ w).constants()[0].value is matrix
    np.testing.assert_allclose((matrix @ w).value, X @ w.value)
    np.testing.assert_allclose((w @ matrix.T).value, X @ w.value)
    np.testing.assert_allclose((qm.Constant(matrix)[1] @ w).value, X[1] @ w.value)
    np.testing.assert_allclose((-qm.Constant(matrix)[1:4] * 2 @ w).value, -2 * X[1:4] @ w.value)


def test_pandas_keeps_its_column_names(w):
    frame = qm.Constant(pd.DataFrame(X, columns=list("abc")).astype({"a": bool}), name="X")
    assert frame.columns == ("a", "b", "c")
    assert str(pd.Series(y) - frame @ w) == "data1 - X @ w"
    assert qm.Constant(X, columns="pqr").columns == ("p", "q", "r")


def test_text_names_arrays_in_order_of_appearance(w):
    lam = qm.Parameter(name="lam")
    loss = qm.mean(qm.logistic(-qm.multiply(y, X @ w + 1))) + lam * qm.norm1(w[1:]) - y @ (X @ w)
    assert str(qm.Minimize(loss)) == (
        "Minimize(mean(logistic(-multiply(data1, data2 @ w + 1))) + lam * norm1(w[1:])"
        " - data1 @ (data2 @ w))"
    )
    assert str(X @ w - (y - w[0]) >= 2) == "data1 @ w - (data2 - w[0]) >= 2"
    assert loss.value is None
    assert loss.variables()[0] is w and loss.parameters()[0] is lam


def test_a_long_sum_is_flat(w):
    total = sum(qm.square(X[i % 6] @ w - 1) for i in range(10_000))
    assert len(total.args) == 10_000 and len(str(total)) < 200
    assert total.value == pytest.approx(np.sum((X[np.arange(10_000) % 6] @ w.value - 1) ** 2))
    assert pickle.loads(pickle.dumps(total)).value == total.value


@pytest.mark.parametrize(
    ("grow", "message"), [(qm.exp, "limit of 100"), (lambda e: e + e, "limit of 1,000,000")]
)
def test_limits_on_an_expression(grow, message, w):
    with pytest.raises(ModelError, match=message):
        for _ in range(200):
            w = grow(w)


def test_violation(w):
    np.testing.assert_array_equal((w <= 1).violation(), [0, 0, 2])
    np.testing.assert_array_equal((np.zeros(3) <= w).violation(), [0, 2, 0])
    np.testing.assert_array_equal((w == 1).violation(), [0, 3, 2])
    assert (w <= 3).value() and (w <= 3).dual_value is None


def test_a_scalar_value_is_a_zero_dimensional_array():
    b = qm.Variable(value=2)
    assert isinstance(b.value, np.ndarray) and b.value.shape == ()
    b._store(np.float64(3))
    assert isinstance(b.value, np.ndarray) and b.value == 3


def test_a_parameter_holds_sparse_data():
    matrix = sp.csr_array(X)
    assert qm.Parameter((6, 3), nonneg=True, value=matrix).value is matrix


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda w: y * (X @ w), r"\(6,\).*@.*multiply"),
        (lambda w: X @ w - y[:, None], r"\(6,\).*\(6, 1\)"),
        (lambda w: X @ w <= y[:, None], r"\(6,\).*\(6, 1\)"),
        (lambda w: X.T @ w, r"\(3, 6\).*\(3,\)"),
        (lambda w: w + y, "do not match"),
        (lambda w: w[3], "out of bounds"),
        (lambda w: w[0.5], "whole number"),
        (lambda w: w < 1, "<="),
        (lambda w: 0 <= w <= 1, "two constraints"),
        (lambda w: np.exp(w), "qmodel's functions"),
        (lambda w: w + [w[0], 1, 2], "hstack"),  # noqa: RUF005
        (lambda w: w ** qm.Parameter(), "fixed number"),
        (lambda w: w + 1j, "complex"),
        (lambda w: qm.sum(w, axis=1), "no axis 1"),
        (lambda w: qm.reshape(w, (2, 2)), "reshaped"),
        (lambda w: qm.vstack([w, y]), "cannot join"),
        (lambda w: qm.huber(w, -1), "threshold"),
        (lambda w: qm.Minimize(w), "sum"),
        (lambda w: qm.Variable(3, integer=True), "integer.*CVXPY"),
        (lambda w: qm.Variable((3, 3), PSD=True), "PSD.*CVXPY"),
        (lambda w: qm.Variable(10**9), "limit"),
        (lambda w: qm.Variable(0), "no entries"),
        (lambda w: qm.Variable(3, bounds=(y, None)), "bound has shape"),
        (lambda w: qm.Parameter(nonneg=True, value=-1), "nonneg"),
        (lambda w: qm.Parameter(3, value=y), r"\(3,\).*\(6,\)"),
    ],
)
def test_mistakes_are_explained(mistake, message, w):
    with pytest.raises(ModelError, match=message):
        mistake(w)


@pytest.mark.parametrize("value", ["text", None, [[1], [1, 2]], pd.DataFrame({"a": ["x"]})])
def test_data_must_be_numbers(value):
    with pytest.raises(DataError):
        qm.Constant(value)
