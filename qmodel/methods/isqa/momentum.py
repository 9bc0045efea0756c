"""Nesterov's momentum between coordinate sweeps, restarted when it points uphill."""

import numpy as np

from qmodel.kernels import Indices, Vector, kernel
from qmodel.methods.isqa.model import Model, Sweeper


@kernel
def extrapolate(
    run: int,
    chosen: Indices,
    diagonal: Vector,
    z: Vector,
    start: Vector,
    before: Vector,
    state: Vector,
    state_before: Vector,
) -> int:
    """The last sweep went from `start` to z. Returns the sweeps since a restart."""
    uphill = 0.0
    for k in range(chosen.size):
        j = chosen[k]
        uphill += (start[k] - z[j]) * diagonal[j] * (z[j] - before[k])
    run = 0 if uphill > 0.0 else run + 1
    beta = run / (run + 3.0)
    for k in range(chosen.size):
        now = z[chosen[k]]
        z[chosen[k]] = start[k] = now + beta * (now - before[k])
        before[k] = now
    for i in range(state.size):
        now = state[i]
        state[i], state_before[i] = now + beta * (now - state_before[i]), now
    return run


class Momentum:
    def __init__(self, model: Model, z: Vector, sweeper: Sweeper) -> None:
        chosen, state = np.array(model.H.chosen, dtype=np.intp), sweeper.state.reshape(-1)
        self._arrays = chosen, model.H.diagonal.copy(), z, z[chosen], z[chosen], state, state.copy()
        self._kernel, self._run = model.oracle.on_vectors(extrapolate), -1

    def push(self) -> None:
        """Move z, and the sweeper's state with it, to where the next sweep starts."""
        self._run = self._kernel(self._run, *self._arrays)
