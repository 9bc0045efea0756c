"""Small models of each kind, with gradients that are worked out apart from qmodel's."""

import numpy as np

import qmodel as qm

rng = np.random.default_rng(0)
N, M = 120, 8
X = rng.standard_normal((N, M))
truth = np.array([2.0, -1.5, 0.4, 0.3, 0.0, 0.0, 0.0, 0.0])
y = X @ truth + 0.5 * rng.standard_normal(N)
wild = X @ truth + 0.3 * rng.standard_cauchy(N)
labels = np.sign(X @ truth + rng.standard_normal(N))


def minimise(objective, *constraints):
    return qm.Problem(qm.Minimize(objective), list(constraints))


def cauchy(data=X):
    w, b = qm.Variable(M, name="w"), qm.Variable(name="b")
    return minimise(qm.mean(qm.log(1 + qm.square(data @ w + b - wild))))


def sigmoid():
    w = qm.Variable(M, name="w")
    return minimise(qm.mean(qm.sigmoid(-qm.multiply(labels, X @ w))) + 0.01 * qm.sum_squares(w))


def mcp(data=X):
    w, b = qm.Variable(M, name="w"), qm.Variable(name="b")
    return minimise(qm.sum_squares(data @ w + b - y) / (2 * N) + qm.mcp(w, 0.2, 3))


def scad():
    w = qm.Variable(M, name="w")
    return minimise(qm.mean(qm.logistic(-qm.multiply(labels, X @ w))) + qm.scad(w, 0.05, 3.7) / 2)


def network(data=X):
    W, v = qm.Variable((M, 3), name="W"), qm.Variable(3, name="v")
    loss = qm.mean(qm.logistic(-qm.multiply(labels, qm.logistic(data @ W) @ v)))
    return minimise(loss + 0.01 * qm.norm1(W) + 0.01 * qm.norm1(v))


def biased_network():
    W, b, v, c = (qm.Variable(s, name=n) for s, n in zip([(M, 3), 3, 3, ()], "Wbvc", strict=True))
    output = qm.logistic(X @ W + b) @ v + c
    loss = qm.mean(qm.logistic(output) - qm.multiply(labels > 0, output))
    return minimise(loss + 0.01 * sum(qm.sum_squares(part) for part in (W, b, v)))


def dictionary(data=X[:40], l2=0.01):
    D = qm.Variable((M, 10), name="D")
    return minimise(qm.mean(qm.coding_loss(data, D, 0.7, l2)), qm.norm(D, 2, axis=0) <= 1)


MODELS = {f.__name__: f for f in (cauchy, sigmoid, mcp, scad, network, biased_network, dictionary)}


def one_sided_slopes(problem, variable, step=1e-6):
    """The objective's slope on each side of each entry, from its value in plain numpy."""
    centre, here = variable.value.copy(), problem.objective.value
    slopes = np.empty((2, *centre.shape))
    for index in np.ndindex(centre.shape):
        for side, sign in enumerate((-1.0, 1.0)):
            moved = centre.copy()
            moved[index] += sign * step
            variable.value = moved
            slopes[(side, *index)] = sign * (problem.objective.value - here) / step
    variable.value = centre
    return slopes


def codes_by_coordinates(signals, D, l1, l2):
    codes, residuals = np.zeros((len(signals), D.shape[1])), signals.copy()
    for _ in range(1500):
        for k, atom in enumerate(D.T):
            pull = residuals @ atom + codes[:, k] * (atom @ atom)
            new = np.sign(pull) * np.maximum(np.abs(pull) - l1, 0.0) / (atom @ atom + l2)
            residuals -= np.outer(new - codes[:, k], atom)
            codes[:, k] = new
    return codes, residuals
