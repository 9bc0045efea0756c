"""The right-hand side of a constraint, as it is passed down to the parts on the left."""

from typing import NamedTuple

import numpy as np

from qmodel.compiler.recognise.assembly.entries import Entries, lowest, take
from qmodel.compiler.recognise.assembly.sets import allowance, signed_root
from qmodel.compiler.recognise.formula import Call, Formula, Label, plus, times, varies


class Limit(NamedTuple):
    """`rate` and `entry` take a multiplier of this limit back to the constraint as written."""

    value: Formula
    rate: Formula = 1.0  # the derivative of the value in the limit as written
    entry: Formula = None  # the constraint's entry that every row stands for, if there is one

    def less(self, amount: Formula) -> "Limit":
        return Limit(plus(self.value, times(-1.0, amount)), self.rate, self.entry)

    def divided(self, factor: Formula, constraint: Label) -> "Limit":
        by_row = varies(factor) or varies(self.value)
        value = Call(allowance, (factor, self.value, constraint), by_row)
        return Limit(value, Call(_over, (self.rate, factor), by_row), self.entry)

    def root(self) -> "Limit":
        root = Call(signed_root, (self.value,), varies(self.value))
        return Limit(root, Call(_over, (self.rate, times(2.0, root)), root.varies), self.entry)

    def least(self) -> "Limit":
        """For one number that must be below every entry."""
        if not varies(self.value):
            return Limit(self.value, self.rate, self.entry or 0)
        tightest = Call(np.argmin, (self.value,))
        entry = tightest if self.entry is None else self.entry
        return Limit(Call(lowest, (self.value,)), Call(take, (self.rate, tightest)), entry)


def _over(rate: Entries, factor: Entries) -> Entries:
    result = np.divide(rate, np.abs(factor))
    return result if result.ndim else float(result)
