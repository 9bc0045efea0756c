"""Losses × regularisers × solvers × storage, against CVXPY."""

import itertools
import re

import models
import numpy as np
import pytest

import qmodel as qm

SMOOTH = ["squared", "logistic", "squared hinge", "huber"]
SETS = [name for name in models.REGULARISERS if name != "groups"]
# Each pair is compiled anew, so storage alternates; logistic gets both.
CASES = [
    (loss, regulariser, sparse)
    for (i, loss), (j, regulariser) in itertools.product(enumerate(SMOOTH), enumerate(SETS))
    for sparse in ([False, True] if loss == "logistic" else [(i + (j > 2) + (j > 4)) % 2 == 1])
]
MOST_PASSES = {"miso": 600, "sdca": 400, "isqa-block": 1500, "isqa-identity": 600}


def check(loss, regulariser, sparse, names):
    problem, optimum = models.build(loss, regulariser, sparse), models.optimum(loss, regulariser)
    for name in [None, *names]:
        try:
            value = problem.solve(name, warm_start=False)
        except qm.SolverError as refusal:
            remedy = re.search(r"Use '([\w-]+)'", str(refusal))[1]
            assert problem.solve(remedy, warm_start=False) == pytest.approx(optimum, rel=1e-7)
            continue
        stats = problem.solver_stats
        assert problem.status == "optimal", name
        assert value == pytest.approx(optimum, rel=1e-7), name
        assert value == pytest.approx(problem.objective.value, rel=1e-12), name
        assert 0 < stats.gap <= 1e-8 * abs(value), name
        assert stats.passes <= MOST_PASSES.get(name, 400), name
        assert all(np.max(c.violation()) <= 2e-16 for c in problem.constraints), name


@pytest.mark.parametrize(("loss", "regulariser", "sparse"), CASES)
def test_catalyst_qning_and_their_inner_methods(loss, regulariser, sparse):
    check(loss, regulariser, sparse, models.CORE)


@pytest.mark.parametrize(
    ("loss", "regulariser", "sparse"),
    [
        ("logistic", "ridge", False),
        ("logistic", "ridge", True),
        ("logistic", "elastic net", True),
        ("logistic", "l1", False),
        ("squared", "ridge", False),
        ("squared", "box", True),
        ("logistic", "l1 ball", False),
    ],
)
def test_the_other_methods(loss, regulariser, sparse):
    check(loss, regulariser, sparse, models.OTHERS)


@pytest.mark.parametrize("case", [("poisson", "l1"), ("squared", "groups")])
def test_every_name_solves_or_names_a_method_that_does(case):
    check(*case, False, models.NAMES)


def test_sgd_reaches_a_loose_tolerance():
    problem = models.build("logistic", "ridge")
    value = problem.solve("sgd", tol=1e-3, max_passes=300)
    assert value == pytest.approx(models.optimum("logistic", "ridge"), rel=1e-3)


OBJECTS = [
    *(
        qm.Catalyst(inner, stop=stop)
        for stop in ("C1", "C2", "C1*")
        for inner in (qm.ISTA(), qm.SVRG(), qm.SAGA(), qm.MISO(), qm.SDCA(), qm.CD())
    ),
    qm.Catalyst(qm.SVRG(), restart=False),
    *(qm.QNing(inner, stop="adaptive") for inner in (qm.ISTA(), qm.SVRG(), qm.MISO(), qm.CD())),
    qm.QNing(qm.SVRG(), rule="quickening"),
    qm.QNing(inner=qm.SVRG(), kappa=1e-3, memory=10),
    qm.CD(order="cyclic"),
    qm.ISTA(backtracking=False),
    qm.FISTA(restart=False, backtracking=False),
    *(kind(sampling="uniform") for kind in (qm.SVRG, qm.SAGA, qm.MISO)),
    *(
        qm.ISQA(metric, inner=inner, rule=rule)
        for metric in ("identity", "newton", "lbfgs", "block")
        for inner, rule in (("sparsa", "scale"), ("cd", "shift"), ("active-set", "backtrack"))
    ),
    qm.ISQA("lbfgs", budget="growing"),
    qm.ISQA(qm.NewtonMetric(damping=1e-3), budget=3, inner="cd"),
    qm.ISQA(qm.SampledNewtonMetric(), rule="expand"),
    qm.ISQA(working_set=True),
    *(qm.SOWLQN(curvature=kind) for kind in ("gaussian", "previous", "diagonal")),
    *(qm.SOWLQN(snapshot=kind) for kind in ("average", "random")),
]


@pytest.mark.parametrize("method", OBJECTS, ids=lambda method: method.name)
def test_the_papers_options(method):
    problem = models.build("logistic", "elastic net", sparse=True)
    value = problem.solve(method, max_passes=1500)
    assert value == pytest.approx(models.optimum("logistic", "elastic net"), rel=1e-7)


@pytest.mark.parametrize("metric", ["newton", "lbfgs", "block"])
@pytest.mark.parametrize("inner", ["cg", "cholesky"])
def test_isqa_on_smooth_problems(metric, inner):
    problem = models.build("logistic", "ridge")
    value = problem.solve(qm.ISQA(metric, inner=inner), max_passes=800)
    assert value == pytest.approx(models.optimum("logistic", "ridge"), rel=1e-7)


@pytest.mark.parametrize("regulariser", ["ridge", "l1", "sign", "box", "l1 ball", "simplex"])
def test_a_solve_that_is_cut_short_says_so_and_bounds_its_error(regulariser):
    problem, optimum = (
        models.build("logistic", regulariser),
        models.optimum("logistic", regulariser),
    )
    names = models.NAMES if regulariser in ("ridge", "l1", "l1 ball") else models.CORE
    for name, passes in itertools.product(
        [None, *models.applicable(problem, names)], (1, 2, 5, 11)
    ):
        value = models.solve_quietly(problem, name, max_passes=passes, warm_start=False)
        stats = problem.solver_stats
        assert stats.passes <= passes
        assert stats.gap >= value - optimum - 1e-10, (name, passes)
        assert problem.status == ("optimal" if stats.gap <= 1e-8 * value else "user_limit")
        assert problem.status == "user_limit" or passes > 2
        assert all(np.max(c.violation()) <= 2e-16 for c in problem.constraints)
        for record in stats.history:
            assert record.gap is None or record.gap >= record.value - optimum - 1e-10
