"""Seeded random compositions of affine operations keep their value in the form."""

import numpy as np
import pytest
import scipy.sparse as sp
from forms import Model, assert_same_objective, from_source

import qmodel.modeling as qm
from qmodel.compiler.recognise import recognise


def rearrange_or_mix(rng, e, other):
    """One linear operation on e, which may bring in another affine expression."""
    rows, last = (e.shape[0], e.shape[-1]) if e.shape else (1, 1)
    count = int(rng.integers(1, 4))
    choices = [
        lambda: -e,
        lambda: e / 2 + rng.normal(size=e.shape),
        lambda: qm.multiply(rng.normal(size=e.shape), e),
        lambda: qm.Parameter(value=rng.normal()) * e,
        lambda: e + qm.sum(other) / 9,
        lambda: e - qm.vec(other)[0],
        lambda: e + e,
        lambda: qm.mean(e, keepdims=True),
        lambda: qm.hstack([qm.vec(e), 1, qm.vec(other, order="C")]),
        lambda: qm.vstack([e, 2 * e + 1]),
        lambda: qm.reshape(e, (1, e.size), order="C").T,
        lambda: e.T,
    ]
    if e.shape:
        choices += [
            lambda: e[::-1],
            lambda: e[-1],
            lambda: e[rng.integers(rows, size=count)],
            lambda: e[..., : max(last - 1, 1)],
            lambda: rng.normal(size=(count, rows)) @ e,
            lambda: sp.csc_matrix(rng.integers(2, size=(count, rows))) @ e,
            lambda: e @ qm.Constant(rng.normal(size=(count, last))).T,
            lambda: e @ rng.normal(size=last),
            lambda: rng.normal(size=rows) @ e,
            lambda: qm.sum(e, axis=int(rng.integers(e.ndim))),
            lambda: qm.multiply(e, rng.normal(size=(last + 1, 1) if e.ndim == 1 else last)),
        ]
    return choices[rng.integers(len(choices))]()


@pytest.mark.parametrize("seed", range(150))
def test_random_model(seed):
    rng, model = np.random.default_rng(seed), Model("b")
    pool = [model.scope[name] for name in ("w", "b", "W", "col", "v")]
    for _ in range(8):
        pool.append(rearrange_or_mix(rng, *(pool[k] for k in rng.integers(len(pool), size=2))))
        pool.append(rearrange_or_mix(rng, pool[-1], pool[0]))
    total = 0
    for atom in (qm.square, qm.logistic, lambda e: qm.huber(e, 0.5), lambda e: e):
        e = atom(pool[rng.integers(len(pool))])
        e = qm.vec(e, order="C")[:: rng.choice([1, 2])] if rng.random() < 0.3 else e
        total += qm.sum(qm.multiply(rng.uniform(size=e.shape), e))
    model.objective = qm.Minimize(total)
    recipe = recognise(model.objective)
    assert_same_objective(model, recipe.bind())
    inputs = {name: leaf.value for name, leaf in recipe.inputs.items()}
    assert_same_objective(model, from_source(recipe, inputs))
