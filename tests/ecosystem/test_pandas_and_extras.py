"""Frames keep their names, and a missing extra names its install command."""

import importlib
import sys

import numpy as np
import pandas as pd
import pytest

import qmodel as qm

rng = np.random.default_rng(6)
frame = pd.DataFrame(
    {
        "age": rng.integers(20, 60, 30),
        "$ spent $": rng.normal(size=30),
        "member": rng.random(30) < 0.5,
        "visits": pd.array(rng.integers(0, 9, 30), dtype="Int64"),
    },
    index=rng.permutation(30) + 100,
)
target = (frame["age"] / 10 + 2 * frame["$ spent $"] + rng.normal(size=30)).rename("score")
TEXT = "data X, y\nparam lam\nvar w[cols(X)], b\nminimize sum_squares(y - X @ w - b) + lam*norm1(w)"


def in_python(X, y):
    w, b, lam = qm.Variable(4, name="w"), qm.Variable(name="b"), qm.Parameter(name="lam")
    return qm.Problem(qm.Minimize(qm.sum_squares(y - qm.Constant(X) @ w - b) + lam * qm.norm1(w)))


@pytest.mark.parametrize("build", [in_python, lambda X, y: qm.parse(TEXT, X=X, y=y)])
def test_names_reach_the_frame_the_summary_and_the_plot(build):
    path = build(frame, target).path("lam", [10, 0.01], cv=3)
    plain = build(frame.to_numpy(float), target.to_numpy()).path("lam", [10, 0.01])
    table = path.to_frame("w")
    np.testing.assert_allclose(table.to_numpy(), plain["w"])
    assert list(table.columns) == list(frame.columns)
    assert table.index.name == "lam" and list(table.index) == [10, 0.01]
    assert list(plain.to_frame("w").columns) == ["w[0]", "w[1]", "w[2]", "w[3]"]
    assert "$ spent $" in str(path)
    assert {text.get_text() for text in path.plot().axes[0].texts} == set(frame.columns)


@pytest.mark.parametrize("extra", ["sklearn", "cvxpy"])
def test_a_missing_extra_names_its_install_command(extra, monkeypatch):
    monkeypatch.setitem(sys.modules, extra, None)
    monkeypatch.delitem(sys.modules, f"qmodel.{extra}", raising=False)
    with pytest.raises(ImportError, match=rf'pip install "\.\[{extra}\]"') as caught:
        importlib.import_module(f"qmodel.{extra}")
    assert isinstance(caught.value, qm.QModelError)


def test_a_frame_needs_pandas(monkeypatch):
    path = in_python(frame, target).path("lam", [1])
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(qm.QModelError, match=r'pip install "\.\[pandas\]"'):
        path.to_frame("w")
