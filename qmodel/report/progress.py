"""Shows how a solve is going: a line for each record if asked, else a bar once it is slow."""

import math
import sys
from typing import Any

from qmodel.results import Record

BAR_AFTER_SECONDS = 1.5


class ProgressDisplay:
    def __init__(self, solver_name: str, tol: float, verbose: bool) -> None:
        self._name, self._verbose = solver_name, verbose
        self._digits = min(max(-math.log10(tol), 1.0), 16.0) if tol > 0.0 else 16.0
        self._bar: Any = None
        self._first_seconds: float | None = None
        if verbose:
            print(f"{solver_name}\n{'passes':>10} {'seconds':>9} {'value':>20} {'gap':>10}")

    def show(self, record: Record) -> None:
        gap = "" if record.gap is None else f"{record.gap:.2e}"
        if self._verbose:
            print(f"{record.passes:10.1f} {record.seconds:9.3f} {record.value:20.12g} {gap:>10}")
            return
        if self._bar is None:
            if record.seconds < BAR_AFTER_SECONDS or not _someone_is_watching():
                return
            from tqdm import tqdm

            layout = "{desc}: {n:.1f} of {total:.0f} digits proved |{bar}|{postfix}"
            self._bar = tqdm(desc=self._name, total=self._digits, bar_format=layout, leave=False)
        proved = self._bar.n
        if record.gap and record.value and math.isfinite(record.gap):
            proved = min(max(math.log10(abs(record.value) / record.gap), proved), self._digits)
        self._bar.set_postfix_str(f"{record.passes:,.0f} passes, {record.seconds:.0f} s", False)
        self._bar.miniters = 0
        self._bar.update(proved - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


def _someone_is_watching() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
