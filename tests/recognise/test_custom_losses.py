"""A smooth formula becomes a loss with true derivatives, limits and bounds."""

import math
import os
import subprocess
import sys

import numpy as np
import pytest
from forms import Model, assert_same_objective, compiled, from_source, lines

from qmodel.backends.emitter import kernel_module
from qmodel.compiler.recognise import recognise
from qmodel.functions.formula import checked_program
from qmodel.functions.losses import SQUARE
from qmodel.kernels import Open, kernel

R = "(X @ w + b - y)"
FORMULAS = f"""
    mean(cosh{R})
    k @ sqrt(1 + square{R})
    sum(lam**2 * (sqrt(1 + square({R} / lam)) - 1))
    sum(sqrt(k + square{R}))
    sum({R} ** 4) - y @ {R}
    sum(power(abs{R}, 3))
    sum(power(abs{R}, 1.5))
    sum(power(pos(1 - multiply(s, X @ w)), 3))
    sum(power(pos{R}, 1.3))
    sum(power(square{R}, 1.5))
    sum(square(pos(abs{R} - lam)))
    sum(square(huber({R}, k)))
    sum(power(1 + square{R}, 0.7))
    sum(square(logistic(X @ w)))
    sum(square(log(1 - sigmoid(X @ w))))
    sum(square(log(sigmoid(X @ w))))
    sum(log(1 + exp(X @ w) + multiply(h, exp(-2 * (X @ w)))))
    sum(log(lam + cosh{R}))
    sum(exp(square{R} / 9))
    sum(exp(2 * (X @ w)) / (1 + exp(X @ w)))
    Maximize(-sum(cosh{R}) - lam * sum({R} ** 4) / 9 - sum_squares(w))
    sum(cosh{R} - square(-{R}) / 2)
    mean(cosh{R}) - lam * mean(square{R})
    sum(log(1 + square{R})) + sum_squares{R} / 8
    sum(square(X @ w) - 8 * logistic(X @ w))
    sum(multiply(h, exp(-0.3 * (X @ w))) + exp(0.7 * (X @ w)) + cosh(X @ w))
    sum(-multiply(h, exp((lam - 1) * (X @ w))) / (lam - 1) + exp(lam * (X @ w)) / lam)
    """


def routines(block):
    loss = block.loss
    return [
        lambda t, f=f: compiled(f)(t, *block.shape)
        for f in (loss.value, loss.slope, loss.curvature)
    ]


def slope_range(block):
    scope = {"inline": lambda function: function, "math": math}
    exec(block.loss.slope_range.text, scope)
    return scope["slope_range"](block.shape)


def block_of(text):
    (block,) = Model(text).recipe.bind().blocks
    return block


@pytest.mark.parametrize("text", lines(FORMULAS))
def test_a_formula_has_its_value_derivatives_and_bounds(text):
    model = Model(text)
    form = model.recipe.bind()
    (block,) = form.blocks
    assert block.matrix is model.data["X"] and block.loss.conjugate is None
    assert_same_objective(model, form)
    assert from_source(model.recipe, {**model.data, "lam": 0.3}).blocks[0].loss == block.loss
    value, slope, curvature = routines(block)
    low, high = slope_range(block)
    for t in np.linspace(-4.03, 4.1, 12):
        for f, derivative in ((value, slope), (slope, curvature)):
            difference = (f(t + 1e-5) - f(t - 1e-5)) / 2e-5
            np.testing.assert_allclose(derivative(t), difference, rtol=1e-6, atol=1e-8)
    for t in (-1000.0, -40.0, -1.0, 0.0, 0.4, 2.0, 40.0, 1000.0):
        assert not np.isnan(value(t)).any()
        assert np.all((low - 1e-12 <= slope(t)) & (slope(t) <= high + 1e-12))
        assert np.all((curvature(t) >= 0) & (curvature(t) <= block.loss.max_curvature + 1e-12))


@pytest.mark.parametrize(
    ("text", "bound", "slopes", "attained"),
    [
        ("sqrt(1 + square(X @ w))", 1, (-1, 1), True),
        ("sqrt(lam + 4 * square(X @ w))", 4 / 0.3**0.5, (-2, 2), True),
        ("cosh(X @ w)", math.inf, (-math.inf, math.inf), True),
        ("pos(X @ w) ** 3", math.inf, (0, math.inf), True),
        ("square(pos(abs(X @ w) - 1))", 2, (-math.inf, math.inf), True),
        ("log(1 + exp(X @ w) + exp(-X @ w))", 2 / 3, (-1, 1), True),
        ("log(sigmoid(X @ w)) ** 4", math.inf, (0, math.inf), False),
    ],
)
def test_constants(text, bound, slopes, attained):
    block = block_of(f"sum({text})")
    assert block.loss.max_curvature == pytest.approx(bound, rel=0.03)
    np.testing.assert_allclose(np.ravel(slope_range(block)), slopes)
    assert block.loss.attains_infimum == attained


@pytest.mark.parametrize(
    ("text", "t", "expected"),
    [
        ("square(log(1 + exp(X @ w)))", 1000, (1e6, 2000, 2)),
        ("square(log(1 + exp(X @ w)))", -40, np.exp(-80) * np.array([1, 2, 4])),
        ("square(log(1 - sigmoid(X @ w)))", 1000, (1e6, 2000, 2)),
        ("square(log(2 * cosh(X @ w)))", -1000, (1e6, -2000, 2)),
        ("sqrt(1 + exp(X @ w))", 1000, np.exp(500) * np.array([1, 1 / 2, 1 / 4])),
        ("log(1 + (lam - 0.3) * exp(-X @ w) + exp(X @ w))", -1000, (0, 0, 0)),
    ],
)
def test_large_margins_do_not_overflow(text, t, expected):
    found = [f(float(t))[0] for f in routines(block_of(f"sum({text})"))]
    np.testing.assert_allclose(found, expected, rtol=1e-9)


def test_a_ridge_joins_a_formula_only_if_it_is_needed():
    apart = Model("sum(cosh(w)) + sum_squares(w)").recipe.bind()
    model = Model("sum(log(1 + square(w))) + sum_squares(w)")
    together = model.recipe.bind()
    assert set(apart.regulariser.ridge) == {2} and not together.regulariser.ridge.any()
    assert_same_objective(model, together)


def test_known_losses_on_the_same_margins_keep_their_conjugates():
    form = Model("sum_squares(X @ w - y) + sum(logistic(X @ w))").recipe.bind()
    assert form.blocks[0].loss is SQUARE and len(form.blocks) == 2


def test_a_new_value_compiles_nothing():
    model = Model("sum(square(pos(abs(X @ w - y) - lam)))")
    losses = set()
    for model.scope["lam"].value in (0.3, 2.0, 0.0):
        losses.add(model.recipe.bind().blocks[0].loss)
    assert losses == {block_of("k @ square(pos(abs(S @ w + b) - k))").loss}


def test_a_formula_that_is_not_convex_passes_with_the_flag():
    model = Model("sum(cosh(w))")
    model.objective = eval("Minimize(mean(log(1 + square(X @ w - y))))", model.scope)
    recipe = recognise(model.objective, nonconvex=True)
    form = recipe.bind()
    assert not recipe.is_convex and 2 <= form.blocks[0].loss.max_curvature < 2.1
    assert routines(form.blocks[0])[2](3**0.5) == pytest.approx(-0.25)
    assert_same_objective(model, form)


loss_slope = Open()


@kernel
def fill_slopes(t, shape, out):
    for i in range(t.size):
        out[i] = loss_slope(t[i], shape)


def test_the_routines_compile():
    block = block_of("sum(log(lam + cosh(X @ w)) + abs(X @ w) ** 2.3)")
    exec(kernel_module(fill_slopes, {"loss_slope": block.loss.slope}), scope := {})
    t, out = np.array([-1000.0, 0.0, 0.7, 1000.0]), np.empty(4)
    scope["fill_slopes"](t, tuple(row[0] for row in block.shape), out)
    np.testing.assert_allclose(out, routines(block)[1](t), rtol=1e-13)


@pytest.mark.parametrize(
    "steps",
    [
        [],
        [["print"]],
        [["number", "1.0"]],
        [["shape", 1]],
        [["shape", "0"]],
        [["t"], ["exp", 1]],
        [["t"], ["add", 0]],
    ],
)
def test_only_listed_operations_make_a_program(steps):
    with pytest.raises((ValueError, TypeError)):
        checked_program(steps, 1)


def test_a_formula_seen_before_does_not_import_sympy(tmp_path):
    script = """
import sys, numpy, qmodel.modeling as qm
from qmodel.compiler.recognise import recognise
form = recognise(qm.Minimize(qm.sum(qm.cosh(numpy.eye(3) @ qm.Variable(3))))).bind()
print("sympy" in sys.modules, "print" in form.blocks[0].loss.value.text)
"""

    def run():
        environment = {**os.environ, "QMODEL_CACHE_DIR": str(tmp_path)}
        return subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)

    assert [run(), run()] == ["True False\n", "False False\n"]
    (entry,) = tmp_path.rglob("routines-*.json")
    entry.write_text(entry.read_text().replace("exp", "print"))
    assert run() == "True False\n"
