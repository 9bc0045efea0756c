import numpy as np
import pytest

import qmodel as qm

RIDGE = """
data X, y
param lam = 1, unused = 5
var spare, w[cols(X)]
minimize sum((X[i] @ w - y[i])^2 for i in rows(X)) + lam * sum_squares(w)
"""


def test_a_parsed_model_solves_and_follows_its_parameter():
    random = np.random.default_rng(0)
    X, y = random.normal(size=(30, 4)), random.normal(size=30)
    problem = qm.parse(RIDGE, X=X, y=y)
    for lam in (1, 20):
        problem.param_dict["lam"].value = lam
        problem.solve(tol=1e-12)
        exact = np.linalg.solve(X.T @ X + lam * np.eye(4), X.T @ y)
        assert problem.var_dict["w"].value == pytest.approx(exact, abs=1e-5)


def test_every_declared_name_is_listed_in_order():
    problem = qm.parse(RIDGE, X=np.eye(2), y=np.ones(2))
    assert list(problem.var_dict) == ["spare", "w"]
    assert list(problem.param_dict) == ["lam", "unused"]


def test_inputs_may_be_called_text_and_path(tmp_path):
    text = "param text, path\nvar x\nminimize (x - text - path)^2"
    (tmp_path / "model.qm").write_text(text)
    for problem in qm.parse(text, text=1, path=2), qm.read(tmp_path / "model.qm", text=1, path=2):
        assert [each.value for each in problem.param_dict.values()] == [1, 2]


def test_parse_points_a_path_to_read(tmp_path):
    with pytest.raises(qm.ParseError, match=r"qm\.read"):
        qm.parse(tmp_path / "model.qm")
