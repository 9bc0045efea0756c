"""A smooth loss on the output of a two-layer network with softplus units.

A row's record is fᵢ's derivative in each unit's input, in each output weight, and in the output.
"""

import math

import numpy as np

from qmodel.backends.design import Design
from qmodel.backends.nonconvex.finite_sum import FiniteSumOracle
from qmodel.compiler.form import LossBlock
from qmodel.compiler.nonconvex_form import Network
from qmodel.functions.elementary import exp, log1p_of_fraction
from qmodel.functions.regulariser import Regulariser
from qmodel.kernels import Packed, Vector, kernel
from qmodel.methods.oracle import Point
from qmodel.primitives import at, entry, loss_value, row_argument, row_shape, row_slope, span


@kernel
def network_component(
    A: Packed, terms: Packed, work: Packed, i: int, x: Vector, earlier: Vector, record: Vector
) -> tuple[float, float]:
    units, has_bias = work
    tail, end = A[1], x.size - A[1].size
    inputs, hidden, v = record[:units], record[units : 2 * units], x[end - units : end]
    for k in range(units):
        inputs[k] = x[end - 2 * units + k] if has_bias else 0.0
    first, last = span(A, i)
    for position in range(first, last):
        j, a = entry(A, i, position)
        if a != 0.0:
            weights = x[np.int64(j) * units : (np.int64(j) + 1) * units]
            for k in range(units):
                inputs[k] += a * weights[k]
    output = 0.0
    for k in range(units):
        t = inputs[k]
        small = exp(-abs(t))
        hidden[k] = max(t, 0.0) + log1p_of_fraction(small)
        inputs[k] = v[k] * (1.0 if t > 0.0 else small) / (1.0 + small)
        output += v[k] * hidden[k]
    for k in range(tail.size):
        output += tail[k] * x[end + k]
    slope = row_slope(terms, i, output)
    for k in range(2 * units):
        record[k] *= slope
    record[2 * units] = slope
    value = at(terms[0], i) * loss_value(row_argument(terms, i, output), row_shape(terms, i))
    return value + at(terms[3], i) * output, abs(value) + abs(at(terms[3], i) * output)


@kernel
def add_network_component(
    A: Packed, terms: Packed, work: Packed, i: int, factor: float, record: Vector, out: Vector
) -> None:
    units, has_bias = work
    tail, end = A[1], out.size - A[1].size
    first, last = span(A, i)
    for position in range(first, last):
        j, a = entry(A, i, position)
        if a != 0.0:
            weights, push = out[np.int64(j) * units : (np.int64(j) + 1) * units], factor * a
            for k in range(units):
                weights[k] += push * record[k]
    count = 2 * units if has_bias else units
    target, source = out[end - count : end], record[2 * units - count :]
    for k in range(count):
        target[k] += factor * source[k]
    for k in range(tail.size):
        out[end + k] += factor * record[2 * units] * tail[k]


class NetworkOracle(FiniteSumOracle):
    routines = network_component, add_network_component

    def __init__(
        self, block: LossBlock, regulariser: Regulariser, design: Design, network: Network
    ) -> None:
        self._units, self._has_bias = network.units, network.has_bias
        self._outputs_at = (design.width + network.has_bias) * network.units
        super().__init__(block, regulariser, design, 2 * network.units + 1)

    def _work(self) -> Packed:
        return self._units, self._has_bias

    def draw_start(self, rng: np.random.Generator) -> Vector:
        """Each unit's input and the output are of order 1, whatever the scale of the columns."""
        x, units, squares = np.zeros(self.p), self._units, self._column_squares
        usual = np.maximum(squares, squares.mean()) * squares.size / self.n
        W = rng.standard_normal((squares.size, units)) / np.sqrt(usual + (usual == 0.0))[:, None]
        v = rng.standard_normal(units) / math.sqrt(units)
        x[: W.size], x[self._outputs_at :][:units] = W.ravel(), v
        return x

    def row_smoothness(self) -> Vector:
        """ℓ''·‖∇output‖² + |ℓ'|·‖∇²output‖, with the softplus's slope at 1 and its bend at ¼."""
        units, records = self._units, self._records(self.reference.slopes)
        x, (weight, scale) = self.reference.x, self._terms[:2]
        v, W = x[self._outputs_at :][:units], x[: self.design.width * units].reshape(-1, units)
        hidden = np.logaddexp(0.0, self.design.rows.matrix @ W)
        inputs = self._row_squares + self._has_bias
        steepness = (hidden**2).sum(axis=1) + inputs * (v @ v) + self.design.tail @ self.design.tail
        bend = np.sqrt(inputs) + 0.25 * inputs * np.abs(v).max()
        curvature = self.loss.max_curvature if math.isfinite(self.loss.max_curvature) else 1.0
        return weight * scale**2 * curvature * steepness + np.abs(records[:, -1]) * bend

    def gradient_sizes(self, point: Point) -> Vector:
        """By Cauchy and Schwarz, averaged over the units so that a dying one keeps a scale."""
        units, records = self._units, self._records(point.slopes)
        squares = np.einsum("ik,ik->k", records, records)
        inputs, outputs = squares[:units].mean(), squares[units:-1].mean()
        columns = np.append(self._column_squares, [self.n] * self._has_bias)
        layers = np.repeat(np.append(columns * inputs, self.n * outputs), units)
        return np.sqrt(np.append(layers, self.n * squares[-1] * self.design.tail**2))
