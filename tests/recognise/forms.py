"""Models written as text over one set of data, and a form's meaning worked out in plain numpy."""

import numpy as np
import scipy.sparse as sp

import qmodel.modeling as qm
from qmodel.compiler.recognise import recognise
from qmodel.functions.budget import Budget, L1Ball, L2Ball
from qmodel.functions.groups import GroupNorms
from qmodel.functions.kink import KINK
from qmodel.functions.nuclear import NuclearNorm

LOSSES = {
    "squared": lambda t: t**2,
    "logistic": lambda t: np.logaddexp(0, t),
    "squared hinge": lambda t: np.maximum(t, 0) ** 2,
    "Huber": lambda t, M: np.where(abs(t) <= M, t**2, 2 * M * abs(t) - M**2),
    "exponential": np.exp,
    "piecewise-linear": lambda t, low, high: np.maximum(low * t, high * t),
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
        "H": np.eye(2)[np.resize([1, 0, 0], n)],
        "ones": np.ones((n, 1)),
    }
    for value in data.values():
        (value.data if sp.issparse(value) else value).flags.writeable = False
    return data


class Model:
    def __init__(self, objective, constraints="[]", data=None):
        self.data = make_data() if data is None else data
        n, p = self.data["X"].shape
        shapes = {"w": p, "u": p + 1, "v": 3, "b": (), "col": (p, 1), "W": (p, 2), "alpha": n}
        shapes |= {"d": 2, "row": (1, 2), "V": (3, 2), "T": (2, p), "U": (p + 1, 2), "E": (n, 2)}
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


def compiled(routine):
    """A routine given as text, as a function of arrays."""
    scope = {"inline": lambda f: f, "math": np, "exp": np.exp, "log1p_of_fraction": np.log1p}
    scope |= {"any_log": np.log, "any_log1p": np.log1p}
    exec(routine.text, scope)
    function = list(scope.values())[-1]

    def on_arrays(t, *shape):
        with np.errstate(all="ignore"):
            rows = np.broadcast(t, *shape, 0.0)
            return np.array([function(np.float64(t), shape) for t, *shape, _ in rows])

    return on_arrays


def is_constraint(block):
    return block.loss is KINK and np.isinf(block.shape[1]).any()


def arguments_of(block, x):
    n, m = block.matrix.shape
    for row in (block.weight, block.scale, block.offset, block.tilt, *block.shape):
        assert row.dtype == float and row.shape in ((1,), (n,))
    z = block.matrix @ x[:m] + block.tail @ x[m:]
    return z, block.scale * z + block.offset


def matrix_block_value(block, x):
    m, K = block.matrix.shape[1], block.outputs
    assert x.size == (m + block.intercept) * K
    Z = block.matrix @ x[: m * K].reshape(m, K) + (x[m * K :] if block.intercept else 0)
    T = Z if block.offset is None else Z + block.offset
    rows = np.logaddexp.reduce(T, axis=1) if block.softmax else (T**2).sum(axis=1)
    return np.sum(block.weight * rows) + (0 if block.tilt is None else np.sum(block.tilt * Z))


def form_value(form, x):
    penalty = form.regulariser
    total = form.constant + penalty.linear @ x + penalty.l1 @ abs(x)
    total += penalty.ridge @ (x - penalty.centre) ** 2 / 2
    for norm in penalty.couplings:
        if isinstance(norm, GroupNorms):
            groups = np.split(x[norm.members], norm.starts[1:-1])
            total += norm.weights @ [np.linalg.norm(group) for group in groups]
        elif isinstance(norm, NuclearNorm):
            total += norm.weight * np.linalg.norm(x[norm.members].reshape(norm.shape), "nuc")
    for block in form.blocks:
        z, t = arguments_of(block, x)
        assert block.loss is not KINK or not block.tilt.any()
        if not is_constraint(block):
            loss = LOSSES.get(block.loss.name) or compiled(block.loss.value)
            total += np.sum(block.weight * loss(t, *block.shape) + block.tilt * z)
    if form.matrix_block:
        assert not form.blocks
        total += matrix_block_value(form.matrix_block, x)
    return form.sign * total


def form_allows(form, x):
    penalty = form.regulariser
    allowed = not form.infeasible and np.all((penalty.lower <= x) & (x <= penalty.upper))
    for block in filter(is_constraint, form.blocks):
        assert list(block.weight) == [1] and np.isinf(block.shape[1]).all()
        t = arguments_of(block, x)[1]
        allowed &= np.all(np.where(block.shape[0] == 0, t <= 0, abs(t) < 1e-12))
    for budget in penalty.couplings:
        if not isinstance(budget, Budget):
            continue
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


def assert_source_follows_new_data(text):
    recipe = Model(text).recipe
    # Only an input can tell the emitted function a new size.
    sized = {name for name, leaf in recipe.inputs.items() if leaf.shape}
    n, p = (9 if sized & set("XSZYHyk") else 7), (6 if sized & set("XSPDac") else 4)
    for data in (make_data(), make_data(n, p, seed=5)):
        form = from_source(recipe, {**data, "lam": 0.3})
        assert_same_objective(Model(text, data=data), form)


def lines(text):
    return [line.strip() for line in text.strip().split("\n")]


def cases(table):
    return [(key, line) for key in table for line in lines(table[key])]


def from_source(recipe, values):
    scope = dict(recipe.source_globals())
    exec(recipe.source(), scope)
    arguments = recipe.source_arguments()
    return scope["build_form"](**{arguments[name]: values[name] for name in recipe.inputs})
