"""Turn a target's classes into numbers."""

from dataclasses import dataclass

import numpy as np

from qmodel.data import limits
from qmodel.data.messages import listing
from qmodel.errors import DataError

Classes = tuple[float | str, ...]


@dataclass(frozen=True)
class Categories:
    """A text column: each row's index into `levels`, or -1 where the value is missing."""

    codes: np.ndarray
    levels: tuple[str, ...]

    def __getitem__(self, rows: np.ndarray) -> "Categories":
        """These rows, without the levels that only other rows had."""
        used, codes = np.unique(self.codes[rows], return_inverse=True)
        return Categories(codes, tuple(self.levels[code] for code in used))


Column = np.ndarray | Categories  # a numeric column is float64, with NaN where a value is missing


def encode_target(
    y: Column | None, labels: str | None, what: str
) -> tuple[np.ndarray | None, Classes | None]:
    """`y` as numbers and, with `labels`, its classes in the order of their codes."""
    if labels is None:
        if isinstance(y, Categories):
            raise DataError(
                f'{what} is text ({listing(y.levels, 5)}). Pass labels="sign" for -1/+1, '
                'labels="binary" for 0/1 or labels="onehot" for a column per class, '
                "or choose another column with target=."
            )
        return y, None
    if y is None or (isinstance(y, np.ndarray) and y.ndim > 1):
        raise DataError(f"{what} must be one column for labels={labels!r}. Name it with target=.")
    classes: Classes
    if isinstance(y, Categories):
        codes, classes = y.codes, y.levels
    else:
        values, codes = np.unique(y, return_inverse=True)
        classes = tuple(int(value) if value.is_integer() else value for value in values.tolist())
    if labels == "codes":  # for one file of many, whose classes are numbered together later
        return codes, classes
    if labels == "onehot":
        return _one_hot(codes, len(classes), what), classes
    if len(classes) != 2:
        remedy = 'Use labels="onehot", or leave' if len(classes) > 2 else "Leave"
        raise DataError(
            f"{what} has {len(classes):,} {'classes' if len(classes) > 1 else 'class'} "
            f"({listing(classes, 6)}), but labels={labels!r} needs two. "
            f"{remedy} labels= out to keep numbers as they are."
        )
    return np.where(codes == 1, 1.0, -1.0 if labels == "sign" else 0.0), classes


def _one_hot(codes: np.ndarray, count: int, what: str) -> np.ndarray:
    if count > limits.MAX_CLASSES:
        raise DataError(
            f"{what} has {count:,} classes, more than the limit of {limits.MAX_CLASSES:,} for "
            'labels="onehot". Leave labels= out to keep numbers as they are.'
        )
    indicators = np.zeros((len(codes), count))
    indicators[np.arange(len(codes)), codes] = 1.0
    return indicators
