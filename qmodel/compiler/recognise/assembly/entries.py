"""Arrays as flat vectors in column order. One float stands for a vector of equal entries."""

from typing import Any

import numpy as np
from scipy.sparse import coo_array, issparse

from qmodel.errors import DataError, ModelError
from qmodel.kernels import Indices, Vector
from qmodel.modeling.numerics import dense

Entries = Any  # a float or a Vector
Text = Any  # anything that formats as a part of the model's text


def require_finite(data: Any, name: Text, allow_infinity: bool = False) -> None:
    if issparse(data) and data.format in ("csr", "csc") and np.isfinite(data.data).all():
        return
    stored = coo_array(data) if issparse(data) else None
    values = np.asarray(data if stored is None else stored.data)
    fine = values == values if allow_infinity else np.isfinite(values)
    if fine.all():
        return
    first = np.unravel_index(np.argmin(fine), fine.shape)
    place = first if stored is None else [axis[first] for axis in stored.coords]
    where = ["", " at entry {}", " at row {}, column {}"][len(place)].format(*place)
    what = "NaN" if np.isnan(values[first]) else "an infinite value"
    raise DataError(f"{name} has {what}{where}.")


def require_shape(data: Any, name: str, shape: tuple[int | None, ...]) -> None:
    """A length of None may be anything but 0."""
    if 0 in data.shape:
        raise DataError(f"{name} is empty: its shape is {data.shape}.")
    if data.ndim != len(shape) or any(
        wanted not in (None, length) for length, wanted in zip(data.shape, shape, strict=True)
    ):
        needed = str(shape).replace("None", "any")
        raise DataError(f"{name} has shape {data.shape}, and the model needs {needed}.")


def entries(data: Any, name: Text, allow_infinity: bool = False) -> Entries:
    array = dense(data)
    require_finite(array, name, allow_infinity)
    return array.item() if array.size == 1 else array.ravel(order="F")


def product_of(*factors: Entries) -> Entries:
    """Numbers first, so that a vector is passed over once."""
    number, vector = 1.0, None
    for factor in factors:
        if isinstance(factor, np.ndarray):
            vector = factor if vector is None else vector * factor
        else:
            number *= factor
    return number if vector is None else vector if number == 1.0 else number * vector


def sum_of(first: Entries, *rest: Entries) -> Entries:
    return sum(rest, first)


def reciprocal(values: Entries, name: Text) -> Entries:
    if not np.all(values):
        raise DataError(f"The model divides by {name}, which has a zero.")
    return 1.0 / values


def lowest(values: Entries) -> float:
    return float(values.min(initial=np.inf)) if isinstance(values, np.ndarray) else values


def huber_threshold(values: Entries, name: Text) -> Entries:
    if lowest(values) < 0.0:
        raise ModelError(f"Huber's threshold {name} must not be negative.")
    return values


def sum_over(values: Entries, count: int) -> float:
    return float(values.sum()) if isinstance(values, np.ndarray) else values * count


def filled(values: Entries, count: int) -> Vector:
    return values if isinstance(values, np.ndarray) else np.full(count, values)


def shared(values: Entries) -> Entries:
    """One float if the entries are all equal."""
    if isinstance(values, np.ndarray) and values.size and (values == values[0]).all():
        return float(values[0])
    return values


def take(values: Entries, positions: Indices) -> Entries:
    return values[positions] if isinstance(values, np.ndarray) else values


def only_entry(values: Entries) -> float:
    return float(np.asarray(values).item())


def scatter(values: Entries, positions: Indices, count: int) -> Entries:
    """The transpose of `take`."""
    result = np.bincount(positions, filled(values, positions.size), count).astype(float)
    return result.item() if count == 1 else result


def joined(parts: tuple[Any, ...], counts: tuple[int, ...]) -> np.ndarray:
    return np.concatenate([np.broadcast_to(*pair) for pair in zip(parts, counts, strict=True)])


def spans(*counts: int) -> list[Indices]:
    """The positions of several vectors laid end to end."""
    result, start = [], 0
    for count in counts:
        result.append(np.arange(start, start + count))
        start += count
    return result


def grid(shape: tuple[int, ...], start: int = 0) -> Indices:
    """Each entry holds its own position, so rearranging it shows where the entries come from."""
    return np.arange(start, start + np.prod(shape, dtype=int)).reshape(shape, order="F")


def origins(rearranged: Any) -> Indices:
    return np.ravel(rearranged, order="F").astype(np.intp, copy=False)


def indexed(picks: Indices, shape: tuple[int, ...], key: tuple[Any, ...]) -> Indices:
    """In time that follows the entries taken, so that thousands of groups can be."""
    return origins(picks.reshape(shape, order="F")[key])


def broadcast_origins(shape: tuple[int, ...], wider: tuple[int, ...]) -> Indices:
    return origins(np.broadcast_to(grid(shape), wider))


def destinations(shape: tuple[int, ...], axis: int | None) -> Indices:
    """The entry of a sum along the axis that each entry goes to."""
    kept = tuple(1 if axis in (None, k) else length for k, length in enumerate(shape))
    return broadcast_origins(kept, shape)
