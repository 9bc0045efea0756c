"""What the fields of a form hold, and how they follow the parameters."""

import dataclasses
import os
import pickle
import subprocess
import sys

import numpy as np
import pytest
import scipy.sparse as sp
from forms import LOSSES, Model, assert_same_objective, form_value, from_source, make_data

import qmodel.modeling as qm
from qmodel.compiler.recognise import algebra, matching, recognise
from qmodel.errors import DataError, QModelWarning
from qmodel.functions import losses


def block_of(text):
    (block,) = Model(text).recipe.bind().blocks
    return block


@pytest.mark.parametrize(
    "storage", [np.asfortranarray, np.float32, np.int8, np.bool_, sp.csc_matrix, sp.coo_array]
)
def test_any_storage_is_passed_on_untouched(storage):
    data = make_data()
    X, w, b = storage(data["X"]), qm.Variable(4), qm.Variable()
    goal = qm.Minimize(qm.sum(qm.exp(b + X @ w)) - data["k"] @ (b + X @ w))
    form = recognise(goal).bind()
    (block,) = form.blocks
    assert block.matrix is X and block.matrix_name == "data1" and list(block.tail) == [1]
    assert list(block.tilt) == list(-data["k"]) and not form.regulariser.linear.any()


def test_a_transposed_matrix_is_a_view():
    model = Model("sum_squares(X.T @ alpha - c)")
    assert model.recipe.bind().blocks[0].matrix.base is model.data["X"]


def test_shared_row_values_have_one_entry():
    block = block_of("mean(huber(X @ w - y, 2))")
    assert [list(row) for row in (block.weight, block.scale, block.tilt, *block.shape)] == [
        [1 / 7],
        [1],
        [0],
        [2],
    ]


@pytest.mark.parametrize(
    "text",
    [
        "mean(logistic(X @ w + b) - multiply(h, X @ w + b))",
        "-mean(multiply(h, log(sigmoid(X @ w))) + multiply(1 - h, log(1 - sigmoid(X @ w))))",
    ],
)
def test_the_binary_likelihood_becomes_the_signed_form(text):
    block = block_of(text)
    assert list(block.tilt) == [0] and list(block.scale) == list(1 - 2 * make_data()["h"])


@pytest.mark.parametrize(("labels", "named"), [("h", "0 and 1"), ("h + 1", "1 and 2")])
@pytest.mark.parametrize("loss", ["logistic(-{})", "square(pos(1 - {}))"])
def test_wrong_labels_are_named(loss, labels, named):
    model = Model(f"sum({loss.format(f'multiply({labels}, X @ w)')})")
    with pytest.warns(QModelWarning, match=named):
        form = model.recipe.bind()
    assert_same_objective(model, form)


def test_a_mask_on_squares_is_not_a_label():
    assert set(block_of("sum_squares(multiply(h, X @ w - y))").scale) == {0, 1}


def test_a_long_unused_tail_is_folded_into_a_sparse_matrix():
    model = Model("sum_squares(X @ w + b - y) + norm1(Variable(500))")
    form = model.recipe.bind()
    assert sp.issparse(form.blocks[0].matrix) and list(form.blocks[0].tail) == [1]
    assert_same_objective(model, form)


def test_a_parameter_everywhere_follows_its_value():
    model = Model("sum_squares(lam * X @ w + b - y) + lam * norm1(w)", "[w <= lam]")
    for value in (2, 7, 0):
        model.scope["lam"].value = value
        form = model.recipe.bind()
        assert_same_objective(model, form)
        assert form.regulariser.has_l1 and set(form.regulariser.upper[:4]) == {value}


def test_data_as_parameters_are_read_only_when_bound():
    X, y, w = qm.Parameter((7, 4)), qm.Parameter(7), qm.Variable(4)
    recipe = recognise(qm.Minimize(qm.sum_squares(X @ w - y)))
    for name in "XS":
        X.value, y.value = make_data()[name], np.arange(7)
        (block,) = recipe.bind().blocks
        assert block.matrix is X.value and list(block.offset) == list(-y.value)


def test_a_matrix_is_assembled_once():
    recipe = Model("sum_squares(X @ w + Z @ v - y) + lam * norm1(w)").recipe
    assert recipe.bind().blocks[0].matrix is recipe.bind().blocks[0].matrix


@pytest.mark.parametrize("storage", [np.array, np.asfortranarray, sp.csr_array, sp.lil_array])
def test_a_change_in_place_reaches_an_assembled_matrix(storage):
    data = make_data()
    data |= {"X": storage(data["X"]), "P": data["P"].copy()}
    model = Model("sum_squares(X @ w + Z @ v - y) + quad_form(w, P)", data=data)
    model.recipe.bind()
    data["X"][2, 1] = 5.0
    assert_same_objective(model, model.recipe.bind())
    data["P"] *= 2
    assert_same_objective(model, model.recipe.bind())


def test_a_far_centre_loses_no_digits():
    form = Model("sum_squares(w - 1e9 * a)").recipe.bind()
    assert form.constant == 0 and list(form.regulariser.centre) == list(1e9 * make_data()["a"])


def test_a_few_hundred_rows_written_one_by_one():
    model = Model("np.sum([square(X[i % 7] @ w - i) + abs(w[i % 4]) for i in range(400)])")
    assert_same_objective(model, model.recipe.bind())
    assert_same_objective(model, from_source(model.recipe, model.data))


def test_the_deepest_nesting_allowed():
    model = Model("norm1(w)")
    z = model.scope["w"]
    for _ in range(48):
        z = model.scope["P"] @ z + 1
    model.objective = qm.Minimize(qm.sum_squares(z))
    recipe = recognise(model.objective)
    assert_same_objective(model, recipe.bind())
    assert_same_objective(model, from_source(recipe, model.data))


def test_a_recipe_can_be_pickled():
    recipe = Model("sum_squares(X @ w - y) + lam * norm1(w)").recipe
    copy = pickle.loads(pickle.dumps(recipe))
    assert form_value(copy.bind(), np.ones(4)) == form_value(recipe.bind(), np.ones(4))


def test_a_new_loss_needs_only_its_formula(monkeypatch):
    quartic = dataclasses.replace(losses.SQUARE, name="quartic", symbolic=lambda sympy, t: t**4)
    monkeypatch.setattr(losses, "KNOWN_LOSSES", (*losses.KNOWN_LOSSES, quartic))
    monkeypatch.setitem(LOSSES, "quartic", lambda t: t**4)
    model = Model("sum_squares(3 * square(X @ w - y))")
    form = model.recipe.bind()
    assert form.blocks[0].loss is quartic
    assert_same_objective(model, form)


@pytest.mark.parametrize("name", ["class", "entries", "n", "λ", "a b", '"""\nraise X#', "{0}"])
def test_names_are_inert_in_the_source(name):
    data, w = make_data(), qm.Variable(4, name=name)
    goal = qm.Minimize(qm.sum_squares(qm.Constant(data["X"], name) @ w - data["y"]))
    new = make_data(9, 6)
    form = from_source(recognise(goal), {name: new["X"], "data1": new["y"]})
    assert form.blocks[0].matrix is new["X"] and form.slots[0].variable == (name, (6,))


def test_the_source_checks_that_new_inputs_fit_together():
    recipe = Model("sum_squares(X @ w - y)").recipe
    with pytest.raises(DataError, match=r"y has shape \(7,\), and the model needs \(9,\)"):
        from_source(recipe, {"X": make_data(9)["X"], "y": make_data()["y"]})


@pytest.mark.parametrize("scalar", matching.PLAIN)
def test_plain_atoms_match_as_the_algebra_says(scalar):
    answer = algebra.analyse(scalar, losses.KNOWN_LOSSES)
    assert matching.match(scalar) == matching._decoded(answer, losses.KNOWN_LOSSES)


def test_a_model_seen_before_does_not_import_sympy(tmp_path):
    script = """
import sys, numpy, qmodel.modeling as qm
from qmodel.compiler.recognise import recognise
z = numpy.eye(3) @ qm.Variable(3)
form = recognise(qm.Minimize(qm.sum(qm.huber(z, float(sys.argv[1]))))).bind()
print(form.blocks[0].loss.name, "sympy" in sys.modules)
"""

    def run(threshold):
        environment = {**os.environ, "QMODEL_CACHE_DIR": str(tmp_path)}
        command = [sys.executable, "-c", script, threshold]
        return subprocess.check_output(command, env=environment, text=True).strip()

    assert [run("1"), run("2")] == ["Huber True", "Huber False"]
    (entry,) = tmp_path.rglob("algebra-*.json")
    entry.write_text(entry.read_text().replace("Huber", "squared"))
    assert run("1") == "Huber True"
