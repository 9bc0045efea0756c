"""Models written as text over one set of data, and a form's meaning worked out in plain numpy."""

import numpy as np
import scipy.sparse as sp

import qmodel.modeling as qm
from qmodel.compiler.recognise import recognise
from qmodel.functions.budget import L1Ball, L2Ball

LOSSES = {
    "squared": lambda t: t**2,
    "logistic": lambda t: np.logaddexp(0, t),
    "squared hinge": lambda t: np.maximum(t, 0) ** 2,
    "Huber": lambda t, M: np.where(abs(t) <= M, t**2, 2 * M * abs(t) - M**2),
    "exponential": np.exp,
}


def make_data(n=7, p=4, seed=0):
    rng = np.random.default_rng(seed)
    data = {
        "X": rng.normal(size=(n, p)),
        "Z": rng.normal(size=(n, 3)),
        "S": sp.random_array((n, p), density=0.5, rng=rng, format="csr"),
        "Y": rng.normal(size=(n, 2)),
        "P": np.cov(rng.normal(size=(p, 3 * p))),
        "D": np.diag(rng.uniform(1, 2, size=p)),
        "y": rng.normal(size=n),
        "s": np.resize([1.0, -1.0, -1.0], n),
        "h": np.resize([1, 0, 0], n),
        "k": rng.uniform(0.5, 2, size=n),
        "a": rng.uniform(0.5, 2, size=p),
        "c": rng.normal(size=p),
    }
    for value in data.values():
        (value.data if sp.issparse(value) else value).flags.writeable = False
    return data


class Model:
    def __init__(self, objective, constraints="[]", data=None):
        self.data = make_data() if data is None else data
        n, p = self.data["X"].shape
        shapes = {"w": p, "u": p + 1, "v": 3, "b": (), "col": (p, 1), "W": (p, 2), "alpha": n}
        self.scope = {name: getattr(qm, name) for name in qm.__all__}
        self.scope |= {name: qm.Constant(value, name) for name, value in self.data.items()}
        self.scope |= {name: qm.Variable(shape, name) for name, shape in shapes.items()}
        self.scope |= {"lam": qm.Parameter(name="lam", value=0.3), "np": np}
        goal = eval(objective, self.scope)
        self.objective = qm.Minimize(goal) if isinstance(goal, qm.Expression) else goal
        self.constraints = eval(constraints, self.scope)
        self.recipe = recognise(self.objective, self.constraints)

    def move_to(self, form, x):
        for slot in form.slots:
            variable = self.scope.get(slot.variable.name(), slot.variable)
            variable.value = x[slot.indices].reshape(slot.variable.shape, order="F")


def form_value(form, x):
    penalty = form.regulariser
    total = form.constant + penalty.linear @ x + penalty.l1 @ abs(x)
    total += penalty.ridge @ (x - penalty.centre) ** 2 / 2
    for block in form.blocks:
        n, m = block.matrix.shape
        for row in (block.weight, block.scale, block.offset, block.tilt, *block.shape):
            assert row.dtype == float and row.shape in ((1,), (n,))
        z = block.matrix @ x[:m] + block.tail @ x[m:]
        loss = LOSSES[block.loss.name](block.scale * z + block.offset, *block.shape)
        total += np.sum(block.weight * loss + block.tilt * z)
    return form.sign * total


def form_allows(form, x):
    penalty = form.regulariser
    allowed = not form.infeasible and np.all((penalty.lower <= x) & (x <= penalty.upper))
    for budget in penalty.couplings:
        shares = budget.weights * x[budget.members]
        order = {L1Ball: 1, L2Ball: 2}.get(type(budget))
        used = np.linalg.norm(shares, order) if order else shares.sum()
        exact = not order and budget.exact
        allowed &= abs(used - budget.radius) < 1e-12 if exact else used <= budget.radius
    return bool(allowed)


def assert_same_objective(model, form):
    rng = np.random.default_rng(1)
    size = form.regulariser.l1.size
    assert sorted(np.concatenate([slot.indices for slot in form.slots])) == list(range(size))
    for _ in range(3):
        x = rng.normal(size=size)
        model.move_to(form, x)
        np.testing.assert_allclose(form_value(form, x), model.objective.value, rtol=1e-9)


def from_source(recipe, values):
    scope = dict(recipe.source_globals())
    exec(recipe.source(), scope)
    arguments = recipe.source_arguments()
    return scope["build_form"](**{arguments[name]: values[name] for name in recipe.inputs})
