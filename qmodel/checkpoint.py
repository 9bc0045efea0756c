"""A solve's best point in a file, from which a solve that was killed goes on."""

import io
import os
import time
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from qmodel.compiler.form import CompositeForm
from qmodel.errors import DataError
from qmodel.kernels import Vector
from qmodel.report.destination import check_writable, write_whole

VERSION = 1
_MARK = "qmodel_checkpoint"
FREE_SECONDS, SHARE_OF_TIME = 1.0, 0.1  # what saving may take: the first, and then of the solve
ROUNDING = 1e-9  # the order of a sum depends on the parts and the workers


class Checkpoint:
    """An .npz file with a version, the point, and numbers that tell its model from others."""

    def __init__(self, path: str | os.PathLike[str], form: CompositeForm, oracle: Any) -> None:
        self._path = Path(path)
        check_writable(self._path)
        self._signature = _signature(form, oracle)
        self._began, self._spent = time.perf_counter(), 0.0
        self._saved: Vector | None = None
        self.start = self._read(oracle.p) if self._path.exists() else None

    def _read(self, p: int) -> Vector:
        """Only this model's checkpoint is accepted, so no other file is ever written over."""
        name, remedy = repr(str(self._path)), "Name another file, or delete this one."
        try:
            with zipfile.ZipFile(self._path) as archive:
                version = _array(archive, _MARK).item()
                if version != VERSION:
                    raise DataError(
                        f"{name} is a checkpoint of format {version!r:.20}, and this qmodel reads "
                        f"format {VERSION}. {remedy}"
                    )
                x = _array(archive, "x").astype(float)
                found = {key: _array(archive, key).astype(float) for key in self._signature}
        except (OSError, ValueError, KeyError, EOFError, MemoryError, zipfile.BadZipFile):
            raise DataError(f"{name} is not a checkpoint, or is damaged. {remedy}") from None
        if x.shape != (p,) or not all(_agree(found[k], own) for k, own in self._signature.items()):
            raise DataError(
                f"{name} is the checkpoint of another model, or of other data or parameters. "
                f"{remedy}"
            )
        if not np.isfinite(x).all():
            raise DataError(f"{name} is a damaged checkpoint. {remedy}")
        return x

    def save_if_due(self, x: Vector) -> None:
        if self._spent <= FREE_SECONDS + SHARE_OF_TIME * (time.perf_counter() - self._began):
            self.save(x)

    def save(self, x: Vector) -> None:
        if x is not self._saved and np.isfinite(x).all():
            began, content = time.perf_counter(), io.BytesIO()
            arrays: dict[str, Any] = {_MARK: VERSION, "x": x, **self._signature}
            np.savez(content, **arrays)
            write_whole(self._path, content.getvalue())
            self._saved, self._spent = x, self._spent + time.perf_counter() - began


def _array(archive: zipfile.ZipFile, key: str) -> np.ndarray:
    with archive.open(f"{key}.npy") as file:
        return np.lib.format.read_array(file, allow_pickle=False)


def _signature(form: CompositeForm, oracle: Any) -> dict[str, Vector]:
    """The model as seen at one arbitrary point, which is the same however the rows are split."""
    r, p = form.regulariser, oracle.p
    waves = np.sin(np.arange(1.0, p + 1.0) ** 2)
    # Small enough that no loss overflows, and different in every coefficient.
    scales = np.sqrt(np.maximum(oracle.profile.column_smoothness, 0.0) * p)
    probe = oracle.project(waves / np.maximum(scales, 1.0))
    with oracle.meter.paused():
        point = oracle.evaluate(probe)
    shapes = [length for slot in form.slots for length in (*slot.variable.shape, 0)]
    numbers = {
        "sizes": [oracle.n, form.sign, *shapes],
        "loss": [point.loss + form.constant, point.loss_size],
        "gradient": point.gradient,
        "penalty": [r.value_and_size(probe)[0], r.l1 @ np.abs(waves), r.ridge @ np.abs(waves)],
        "constraints": [oracle.project(far * waves) @ waves / far for far in (1.0, -1e6, 1e6)],
        "bounds": [np.arctan(ends) @ waves for ends in (r.lower, r.upper)],
    }
    return {key: np.nan_to_num(np.asarray(own, dtype=float)) for key, own in numbers.items()}


def _agree(found: Vector, own: Vector) -> bool:
    room = ROUNDING * float(np.abs(own).max())
    return found.shape == own.shape and bool((np.abs(found - own) <= room).all())
