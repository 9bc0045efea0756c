"""What the emitted `solve` takes, returns and refuses, and the command that writes it."""

import functools
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from emit_models import build, inputs, interpreted

import qmodel as qm
from qmodel.cli import main

OLD, NEW = inputs(40, 5, 0), inputs(25, 4, 1)
X, y, r = NEW["X"], NEW["y"], NEW["r"]


@functools.cache
def module(model="elastic net", solver=None, sparse=False):
    return interpreted(build(model, inputs(40, 5, 0, sparse)).emit(solver))


def test_parameters_default_to_their_values():
    solve = module()["solve"]
    assert solve(X=X, r=r).value == solve(X=X, r=r, lam=0.05).value
    assert not solve(X=X, r=r, lam=100)["w"].any()


def test_a_short_list_in_the_model_is_a_default():
    text = "data X, y\nvar w[cols(X)]\nminimize sum_squares(X @ w - y) + norm1([0, 1e9] * w[0:2])"
    solve = interpreted(qm.parse(text, X=OLD["X"], y=OLD["r"]).emit("fista"))["solve"]
    assert (solve(X=X, y=r)["w"] == 0).tolist() == [False, True, False, False]


@pytest.mark.parametrize("sparse", [False, True])
def test_other_storage_is_converted(sparse):
    solve = module(sparse=sparse)["solve"]
    kinds = (np.asfortranarray(X), X.tolist(), sp.csc_matrix(X), sp.coo_array(X))
    values = [solve(X=matrix, r=r).value for matrix in kinds]
    assert values == pytest.approx([solve(X=X, r=r).value] * 4, rel=1e-8)


def test_a_huge_sparse_matrix_is_not_made_dense():
    with pytest.raises(module()["DataError"], match="again with sparse data"):
        module()["solve"](X=sp.eye_array(20_000), r=np.ones(20_000))


def test_a_limit_warns_and_a_start_is_used():
    solve = module(solver="fista")["solve"]
    with pytest.warns(UserWarning, match="user_limit"):
        early = solve(X=X, r=r, max_passes=3)
    done = solve(X=X, r=r)
    assert early.status == "user_limit"
    assert early.gap >= early.value - done.value > 0
    assert solve(X=X, r=r, start=done).passes < done.passes / 2


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"r": r[:-1]}, "DataError", r"needs \(25,\)"),
        ({"X": np.where(X > 1, np.nan, X)}, "DataError", "X has nan at row"),
        ({"lam": -1.0}, "ModelError", "negative weight"),
        ({"tol": -1.0}, "SolverError", "not negative"),
        ({"start": {"w": np.zeros(9)}}, "DataError", "start must have"),
    ],
)
def test_bad_inputs(changes, error, message):
    with pytest.raises(module()[error], match=message):
        module()["solve"](**{"X": X, "r": r, **changes})


@pytest.mark.parametrize(
    ("model", "solver", "given", "message"),
    [
        ("ball", None, {"lam": -1.0}, "No point meets"),
        ("ball", None, {"lam": 1e308}, "Emit the model again"),
        ("elastic net", "miso", {"lam": 0.0}, "it needs μ > 0"),
    ],
)
def test_values_that_change_the_problem(model, solver, given, message):
    names = module(model, solver)
    with pytest.raises(names["QModelError"], match=message):
        names["solve"](X=X, r=r, **given)


def test_a_formula_is_refused_where_it_is_not_proved_convex():
    w, c = qm.Variable(5, name="w"), qm.Constant(1 + OLD["r"] ** 2, name="c")
    loss = qm.mean(qm.sqrt(c + qm.square(qm.Constant(OLD["X"], name="X") @ w - 1)))
    names = interpreted(qm.Problem(qm.Minimize(loss + qm.sum_squares(w))).emit())
    assert names["solve"](X=X, c=2 + y).status == "optimal"
    with pytest.raises(names["DataError"], match="not proved convex"):
        names["solve"](X=X, c=y)


def test_the_options_of_a_method_are_kept():
    method = qm.Catalyst(qm.SAGA(), kappa=0.25, stop="C2", restart=False)
    source = build("ridge logistic", OLD).emit(method)
    assert "Catalyst(inner=SAGA(), kappa=0.25)" in source
    assert 'Fixed in this module: stop="C2", restart=False.' in source
    assert interpreted(source)["solve"](X=X, y=y).status == "optimal"


HOSTILE = "\"\"\"\nraise SystemExit  # \\N{x} {0} \u202e'''\\"


@pytest.mark.parametrize(
    "names",
    [
        (HOSTILE + "1", HOSTILE + "2", HOSTILE + "3", HOSTILE + "4"),
        ("np", "tol", "lambda", "float"),
        ("plan", "build_form", "more", "solve"),
        ("Draft", "entries", "l", "n"),
    ],
)
def test_names_are_inert(names):
    matrix, target, weight, unknown = names
    w, lam = qm.Variable(5, name=unknown), qm.Parameter(value=0.05, name=weight)
    error = qm.Constant(OLD["X"], name=matrix) @ w - qm.Constant(OLD["r"], name=target)
    penalty = lam * qm.norm1(w) + lam * qm.sum_squares(w)
    solve = interpreted(qm.Problem(qm.Minimize(qm.mean(error**2) + penalty)).emit())["solve"]
    result = solve(**{matrix: X, target: r, "tol_" if "tol" in names else "tol": 1e-10})
    assert result[unknown] == pytest.approx(module()["solve"](X=X, r=r)["w"], abs=1e-4)
    with pytest.raises(TypeError):
        solve(**{matrix: X})


def test_the_command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.savetxt("data.csv", np.column_stack([OLD["X"], OLD["r"]]), delimiter=",")
    text = 'data X, y from "data.csv"\nvar w[cols(X)]\nminimize sum_squares(X @ w - y)\n'
    Path("model.qm").write_text(text)
    assert main(["emit", "model.qm", "--solver", "fista", "-o", "solver.py"]) == 0
    assert main(["emit", "model.qm", "--solver", "fista"]) == 0
    source = Path("solver.py").read_text(encoding="utf-8")
    assert capsys.readouterr().out == source
    w = interpreted(source)["solve"](X=X, y=r)["w"]
    assert w == pytest.approx(np.linalg.lstsq(X, r)[0], abs=1e-3)

    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for arguments in ("-o model.qm", "-o data.csv", "-o no/solver.py", "-o solver.py --solver x"):
        assert main(["emit", "model.qm", *arguments.split()]) == 2
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
