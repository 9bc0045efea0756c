"""Column names, and finding the columns that the user asks for."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from qmodel.data.messages import counted, listing, quote, suggestion
from qmodel.data.options import Key, Options
from qmodel.errors import DataError

_LONGEST_LIST = 100_000


@dataclass(frozen=True)
class NumberedNames(Sequence[str]):
    """x0, x1, ... made on demand, since a sparse matrix can have tens of millions of columns."""

    positions: range

    def __len__(self) -> int:
        return len(self.positions)

    def __getitem__(self, index: Any) -> Any:
        chosen = self.positions[index]
        return NumberedNames(chosen) if isinstance(chosen, range) else f"x{chosen}"


def numbered_names(width: int) -> Sequence[str]:
    names = NumberedNames(range(width))
    return names if width > _LONGEST_LIST else [f"x{j}" for j in range(width)]


def tidy(text: str) -> str:
    """One spelling for text that looks the same: macOS stores accents as separate characters."""
    text = text.strip()
    return text if text.isascii() else unicodedata.normalize("NFC", text).strip("\u200b")


def positions(keys: Iterable[Key], names: Sequence[str], option: str, name: str) -> list[int]:
    """Where `keys` are among `names`. Letter case counts only between names that need it."""
    by_folded: dict[str, list[int]] = defaultdict(list)
    if not isinstance(names, NumberedNames):
        for j, column in enumerate(names):
            by_folded[column.casefold()].append(j)
    found = [_position(key, names, by_folded, f"{name}: {option}=") for key in keys]
    for j, count in Counter(found).items():
        if count > 1:
            raise DataError(f"{name}: {option}= names the column {quote(names[j])} twice.")
    return found


def _position(key: Key, names: Sequence[str], by_folded: dict[str, list[int]], at: str) -> int:
    if isinstance(key, int):
        if not -len(names) <= key < len(names):
            raise DataError(
                f"{at}{key} is out of range: the file has {counted(len(names), 'column')}, "
                "and positions start at 0."
            )
        return key % len(names)
    wanted = tidy(key)
    numbered = isinstance(names, NumberedNames) and re.fullmatch("[xX][0-9]{1,12}", wanted)
    if numbered and int(wanted[1:]) < len(names):
        return int(wanted[1:])
    alike = by_folded.get(wanted.casefold(), [])
    matches = [j for j in alike if names[j] == wanted] or alike
    if not matches:
        raise DataError(
            f"{at}{quote(key)} is not a column.{suggestion(key, names)} "
            f"The columns are {listing(names, 30)}."
        )
    if len(matches) > 1:
        raise DataError(
            f"{at}{quote(key)} is ambiguous: the columns at positions {listing(matches)} "
            "have that name. Give a position."
        )
    return matches[0]


def split_roles(
    names: Sequence[str], options: Options, name: str, *, last_is_target: bool
) -> tuple[list[int] | None, list[int]]:
    """The positions of the features (None for all the others) and of the targets."""
    features = options.features and positions(options.features, names, "features", name)
    if options.target is not None:
        targets = positions(options.target, names, "target", name)
    else:
        last = len(names) - 1
        targets = [last] if last_is_target and last > 0 and last not in (features or ()) else []
    if both := set(targets).intersection(features or ()):
        raise DataError(
            f"{name}: the column {quote(names[min(both)])} is both the target and a feature."
        )
    return features or None, targets
