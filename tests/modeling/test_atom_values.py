"""Each atom has CVXPY's shape and value."""

import cvxpy as cp
import numpy as np
import pytest

import qmodel.modeling as qm
from qmodel.errors import ModelError
from qmodel.modeling.numerics import dense
from qmodel.modeling.outside import missing_name

rng = np.random.default_rng(0)
VALUES = {
    "s": np.array(0.7),
    "v": rng.normal(size=4),
    "c": rng.normal(size=(4, 1)),
    "r": rng.normal(size=(1, 4)),
    "M": rng.normal(size=(4, 3)),
}
DATA = {"A": rng.normal(size=(5, 4)), "P": np.cov(rng.normal(size=(4, 9))), "np": np}

SHARED = """
s + v; 1 - v; -M; 2 * v / 3; v * s; v / A[0]; A @ v; v @ A.T; A @ M; v @ v; M.T; v.T; v ** 2
v[1]; v[-1]; v[1:3]; v[::-1]; v[[0, 2, 2]]; v[A[0] > 0]; M[1]; M[:, 1]; M[1:, :2]; M[[0, 1], [2, 0]]
M + A[0, :3]; M + c; m.sum(M); m.sum(M, axis=0); m.sum(M, axis=1, keepdims=True); m.sum([v, v])
m.mean(v); m.mean(M, axis=0); m.sum_squares(M); m.square(v); m.power(v, 4); m.abs(M); m.pos(v)
m.neg(v); m.maximum(v, 0, s); m.minimum(v, s); m.exp(v); m.log(s); m.log1p(s); m.sqrt(s)
m.logistic(1000 * v); m.huber(v); m.huber(v, 0.3); m.log_sum_exp(M); m.log_sum_exp(M, axis=1)
m.multiply(A[0], v); m.matmul(A, v); m.norm(v); m.norm(v, 1); m.norm(v, "inf"); m.norm(v, 3)
m.norm(M); m.norm(M, 1); m.norm(M, np.inf); m.norm(M, "fro"); m.norm(M, "nuc"); m.norm(M, 2, axis=0)
m.norm(c, 1); m.norm(c, 2); m.norm(c, "inf"); m.norm(r, 1); m.norm(r, "inf"); m.norm(s)
m.norm1(M); m.norm1(M, axis=1); m.norm2(v); m.norm2(M); m.norm_inf(M); m.pnorm(M); m.pnorm(v, 1.5)
m.mixed_norm(M); m.mixed_norm(M, 1, "inf"); m.normNuc(M); m.quad_form(v, P); m.tv(v); m.tv(M)
m.tv(M, 2 * M); m.diff(v); m.diff(v, 2); m.diff(M); m.diff(M, axis=1); m.hstack([v, s, 1])
m.hstack([M, c]); m.vstack([v, r]); m.vstack([s, s]); m.vec(M, order="F"); m.vec(M, order="C")
m.reshape(M, (2, 6), order="F"); m.reshape(M, (-1, 2), order="C"); sum(v)
m.scalar_product(A[0], v); m.vdot(M, M); m.transpose(M); m.trace(M[:3]); m.trace(A[:3] @ M)
m.trace(M.T @ A[:3].T); m.diag(v); m.diag(v, 1); m.diag(c, -2); m.diag(M[1:]); m.diag(M[1:], -1)
m.cumsum(v); m.cumsum(M); m.cumsum(M, axis=1); m.cumsum(M, axis=None); m.outer(A[:, 0], v)
m.scalene(v, 2, 3); m.quad_form(v, m.psd_wrap(P)); M.flatten(order="F"); M.T.T
"""


def build(text, module):
    variables = {name: module.Variable(value.shape) for name, value in VALUES.items()}
    for name, variable in variables.items():
        variable.value = VALUES[name]
    return eval(text, {"m": module, **DATA, **variables})


@pytest.mark.parametrize("text", SHARED.strip().replace("\n", "; ").split("; "))
def test_atom_means_what_it_means_in_cvxpy(text):
    ours, theirs = build(text, qm), build(text, cp)
    assert ours.shape == theirs.shape == np.shape(ours.value)
    np.testing.assert_allclose(dense(ours.value), theirs.value, rtol=1e-12)
    assert "array" not in str(ours)


@pytest.mark.parametrize(
    ("atom", "reference"),
    [(qm.cosh, np.cosh), (qm.tanh, np.tanh), (qm.sigmoid, lambda x: 1 / (1 + np.exp(-x)))],
)
def test_atoms_that_cvxpy_lacks(atom, reference):
    np.testing.assert_allclose(atom(VALUES["v"]).value, reference(VALUES["v"]))


def test_reshape_reads_columns_first_by_default():
    np.testing.assert_array_equal(qm.vec(VALUES["M"]).value, VALUES["M"].ravel(order="F"))


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("SOC", "constraint SOC.*use CVXPY"),
        ("log_det", "function log_det.*use CVXPY"),
        ("max", "maximum works"),
        ("SCS", "Drop the solver"),
        ("sum_square", "Did you mean sum_squares"),
        ("__path__", "no attribute"),
    ],
)
def test_names_outside_the_class(name, message):
    with pytest.raises(ModelError, match=message) as caught:
        missing_name(name)
    assert isinstance(caught.value, AttributeError)


@pytest.mark.parametrize("text", ["M[1:] >> 0", "0 << M[1:]", "np.eye(3) >> M[1:]"])
def test_semidefinite_constraints_point_to_cvxpy(text):
    with pytest.raises(ModelError, match=r"semidefinite.*CVXPY"):
        build(text, qm)


def test_every_atom_is_offered_to_the_parser():
    assert qm.ATOMS["normNuc"] is qm.normNuc
    assert not any(isinstance(atom, type) for atom in qm.ATOMS.values())
