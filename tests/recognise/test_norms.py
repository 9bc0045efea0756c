"""Group norms and nuclear norms become couplings."""

import numpy as np
import pytest
from forms import (
    Model,
    assert_same_objective,
    assert_source_follows_new_data,
    cases,
    form_allows,
    from_source,
    lines,
)

import qmodel.modeling as qm
from qmodel.compiler.recognise import recognise
from qmodel.errors import ModelError
from qmodel.functions.groups import GroupNorms
from qmodel.functions.nuclear import NuclearNorm

GROUPS = {
    1: """
        norm2(w)
        lam * norm(-2 * W, "fro")
        sqrt(sum_squares(w)) + norm1(w) + sum_squares(w)
        sqrt(mean(square(v)))
        3 * norm2(w) - lam * norm2(w[::-1])
        norm2(hstack([w, 0, b]))
        """,
    2: """
        sum_squares(X @ w + b - y) + lam * (2 * norm2(w[:2]) + norm2(w[2:]) / 3)
        k[0] * norm(w[:2]) + k[1] * norm(w[2:]) + norm(b)
        sum(norm(W, 2, axis=0))
        Y[0] ** 2 @ hstack([norm(w), norm(v)])
        norm1(hstack([norm(w), norm(v)]))
        sum(pnorm(reshape(w[:4], (2, 2), order="C"), 2, axis=1))
        """,
    4: """
        lam * mixed_norm(W, 2, 1)
        a @ norm(W, 2, axis=1)
        norm1(multiply(c, norm(W, axis=1)))
        sum(norm(multiply(a[:, None], W), 2, axis=1))
        mean(sqrt(sum(square(T), axis=0)))
        Maximize(-sum(norm(W.T, 2, axis=0)))
        """,
    5: "a @ norm(W, 2, axis=1) + lam * norm2(v)",
}
NUCLEAR = """
    sum_squares(E - Y) + lam * normNuc(E)
    sum_squares(X @ W - Y) + norm(2 * W.T, "nuc") + normNuc(W.T)
    sum_squares(multiply(H, E - Y)) + normNuc(E)
    sum_squares(multiply(H, E - Y)) + sum_squares(E) + normNuc(E) + lam * norm1(E)
    sum_squares(X @ W - Y) + normNuc(W[1:]) + norm1(W)
    """


@pytest.mark.parametrize(("count", "text"), cases(GROUPS))
def test_all_groups_are_one_coupling(count, text):
    model = Model(text)
    form = model.recipe.bind()
    (groups,) = form.regulariser.couplings
    assert isinstance(groups, GroupNorms) and groups.weights.size == count
    assert_same_objective(model, form)
    assert_same_objective(model, from_source(model.recipe, {**model.data, "lam": 0.3}))


def test_groups_follow_the_size_of_new_data():
    assert_source_follows_new_data("sum_squares(X @ W - Y) + a @ norm(W, 2, axis=1)")


@pytest.mark.parametrize("stacked", [False, True])
def test_thousands_of_groups(stacked):
    rng = np.random.default_rng(0)
    w, lam = qm.Variable(9000), qm.Parameter(value=2.0)
    groups = np.split(rng.permutation(w.size), np.sort(rng.choice(8999, 2999, replace=False) + 1))
    weights, norms = rng.uniform(size=3000), [qm.norm2(w[group]) for group in groups]
    terms = (weight * norm for weight, norm in zip(weights, norms, strict=True))
    model = Model("b")
    model.objective = qm.Minimize(lam * (weights @ qm.hstack(norms) if stacked else sum(terms)))
    recipe = recognise(model.objective)
    first = recipe.bind()
    lam.value = 0.0
    assert recipe.bind().regulariser.couplings[0].members is first.regulariser.couplings[0].members
    lam.value = 2.0
    assert_same_objective(model, first)


def test_a_group_may_not_overlap_a_ball():
    with pytest.raises(ModelError, match=r"norm2\(w\) and norm1\(w\) <= 1 share a coefficient"):
        Model("norm2(w)", "[norm1(w) <= 1]").recipe.bind()


@pytest.mark.parametrize("text", lines(NUCLEAR))
def test_nuclear_members_keep_only_a_shared_ridge(text):
    penalty = Model(text).recipe.bind().regulariser
    (norm,) = penalty.couplings
    assert isinstance(norm, NuclearNorm)
    assert np.ptp(penalty.ridge[norm.members]) == 0 and not penalty.l1[norm.members].any()
    assert_source_follows_new_data(text)


def test_bounds_inside_a_nuclear_norm_become_rows():
    form = Model("normNuc(W) + sum_squares(W)", "[W >= -1, W[0] <= 2]").recipe.bind()
    assert not form.regulariser.is_bounded_anywhere
    points = (np.full(8, level) for level in (-1.5, 0.0, 2.5))
    assert [form_allows(form, x) for x in points] == [False, True, False]
