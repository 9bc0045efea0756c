"""Expressions, constraints and problems are typeset in a notebook."""

import numpy as np
import pytest

import qmodel as qm

X, y = qm.Constant(np.ones((3, 2)), name="X"), qm.Constant(np.ones(3), name="y")
w, W = qm.Variable(2, name="w"), qm.Variable((2, 2), name="W")
lam = qm.Parameter(name="lam_1")


@pytest.mark.parametrize(
    ("node", "expected"),
    [
        (qm.sum_squares(X @ w - y), r"\lVert X\,w - y \rVert_2^2"),
        (lam * qm.norm1(w), r"{\textit{lam}\_\textit{1}}\,\lVert w \rVert_1"),
        (qm.norm1(W), r"\lVert \operatorname{vec}(W) \rVert_1"),
        (qm.norm(W, 1), r"\lVert W \rVert_{1}"),
        (qm.multiply(y, X @ w), r"y \odot (X\,w)"),
        (y @ (X @ w), r"y^\top\,X\,w"),
        (w - (w - 1), "w - (w - 1)"),
        (w - (-w), "w - (-w)"),
        ((w**2) ** 3, "(w^{2})^{3}"),
        (w * 2e-7, r"w\,(2 \times 10^{-7})"),
        (w[0] / 2, r"\frac{w_{\text{0}}}{2}"),
        (qm.sum(w) <= 1, r"\sum w \le 1"),
        (qm.Maximize(-qm.quad_form(w, W)), r"\text{maximise}\quad -w^\top W\,w"),
    ],
)
def test_notation(node, expected):
    text = node._repr_latex_().replace(r"\left", "").replace(r"\right", "")
    assert text == rf"$\displaystyle {expected}$"


def test_a_problem_is_aligned_and_abridged():
    problem = qm.Problem(qm.Minimize(qm.norm2(w)), [w >= -k for k in range(100)])
    text = problem._repr_latex_()
    assert text.count(r"\\") == 3
    assert "subject to" in text
    assert "(98 more)" in text


def test_a_name_is_never_a_command():
    text = qm.Variable(name=r"}$\input{x}%<i>&^#~")._repr_latex_()
    assert text == r"$\displaystyle {\textit{input x i}}$"
