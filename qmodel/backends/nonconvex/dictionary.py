"""Dictionary learning as a finite sum: each row costs what its best code does."""

import numpy as np
from scipy.sparse import issparse

from qmodel.backends.design import Design
from qmodel.backends.nonconvex import coding_kernels as kernels
from qmodel.backends.nonconvex.finite_sum import FiniteSumOracle
from qmodel.compiler.form import LossBlock
from qmodel.compiler.nonconvex_form import Coding
from qmodel.functions.column_balls import ColumnBalls
from qmodel.functions.regulariser import Regulariser
from qmodel.kernels import Packed, Vector
from qmodel.methods.oracle import Point

JITTER = 0.01  # parts the atoms that were drawn from equal rows


class DictionaryOracle(FiniteSumOracle):
    routines = kernels.coding_component, kernels.add_coding_component

    def __init__(
        self, block: LossBlock, regulariser: Regulariser, design: Design, coding: Coding
    ) -> None:
        (balls,) = regulariser.couplings
        assert isinstance(balls, ColumnBalls)
        self._coding, self._radius = coding, balls.radius
        super().__init__(block, regulariser, design, design.width + coding.atoms)

    def _work(self) -> Packed:
        k = self._coding.atoms
        scratch = np.empty(k, dtype=np.intp), np.empty(k), np.empty(k), np.empty((k, k))
        return self.design.width, self._coding.l1, self._coding.l2, *scratch

    def _as_atoms(self, rows: Vector) -> Vector:
        lengths = np.linalg.norm(rows, axis=1, keepdims=True)
        return self._radius * rows / np.where(lengths > 0.0, lengths, 1.0)

    def draw_start(self, rng: np.random.Generator) -> Vector:
        """Rows of the data, each with the sign that the bounds leave more of."""
        k, r = self._coding.atoms, self.regulariser
        # A row too short to have a code gives an atom that nothing may use, and so no gradient.
        long = np.flatnonzero(self._radius**2 * self._row_squares > self._coding.l1**2)
        pool = long if long.size else np.arange(self.n)
        rows = self.design.rows.matrix[pool[rng.choice(pool.size, k, replace=k > pool.size)]]
        atoms = self._as_atoms(np.asarray(rows.toarray() if issparse(rows) else rows, dtype=float))
        atoms += JITTER * self._as_atoms(rng.standard_normal(atoms.shape))
        one, other = (np.clip(s * atoms.ravel(), r.lower, r.upper).reshape(k, -1) for s in (1, -1))
        is_longer = (one**2).sum(axis=1) >= (other**2).sum(axis=1)
        return self._as_atoms(np.where(is_longer[:, None], one, other)).ravel()

    def row_smoothness(self) -> Vector:
        """‖code‖², which would be exact if the code did not depend on the atoms."""
        codes = self._records(self.reference.slopes)[:, self.design.width :]
        return self._terms[0] * np.einsum("ik,ik->i", codes, codes)

    def gradient_sizes(self, point: Point) -> Vector:
        records, m = self._records(point.slopes), self.design.width
        parts = (np.einsum("ik,ik->i", part, part) for part in (records[:, :m], records[:, m:]))
        return np.full(self.p, np.sum(self._terms[0] * np.sqrt(next(parts) * next(parts) / self.p)))

    def lower_majorant(self, point: Point) -> Vector:
        """Atoms that cost less than the point's with the point's codes."""
        k, r, records = self._coding.atoms, self.regulariser, self._records(point.slopes)
        products, D = np.zeros((k, k)), point.x.reshape(k, -1).copy()
        used = np.empty(k, dtype=np.intp)
        self.on_vectors(kernels.add_code_products)(self._terms[0], records, used, products)
        slope = point.gradient.reshape(k, -1).copy()
        self.on_vectors(kernels.update_atoms)(products, r.lower, r.upper, self._radius, D, slope)
        unused = np.flatnonzero(products.diagonal() == 0.0)[: self.n]
        if unused.size:  # no code depends on them, so the cost cannot rise
            residuals = records[:, : self.design.width]
            misfit = self._terms[0] * np.einsum("ij,ij->i", residuals, residuals)
            D[unused] = self._as_atoms(residuals[np.argsort(-misfit)[: unused.size]])
        return np.clip(D.ravel(), r.lower, r.upper)
