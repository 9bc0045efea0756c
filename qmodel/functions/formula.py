"""A user's own loss, from straight-line programs for its value and derivatives.

A program is plain data, so it can be kept on disk. Its text is printed only from the table below
and from numbers, so nothing that a file holds can become code.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from qmodel.functions.elementary import any_log, any_log1p, exp, log1p_of_fraction
from qmodel.functions.loss import Loss
from qmodel.kernels import Generated

# A step is ("t",), ("shape", k), ("number", x), or an operation and the positions of earlier
# steps. The last step is the result.
Step = tuple[Any, ...]
Program = tuple[Step, ...]

OPERATIONS: dict[str, tuple[str, Callable[..., Any]]] = {
    "add": ("{} + {}", np.add),
    "subtract": ("{} - {}", np.subtract),
    "multiply": ("{} * {}", np.multiply),
    "divide": ("{} / {}", np.divide),
    "power": ("{} ** {}", np.power),
    "sqrt": ("math.sqrt({})", np.sqrt),
    "abs": ("abs({})", np.abs),
    "exp": ("exp({})", np.exp),
    "log": ("any_log({})", np.log),
    "log1p": ("any_log1p({})", np.log1p),
    "log1p_of_fraction": ("log1p_of_fraction({})", np.log1p),
    "if_positive": ("{1} if {0} > 0.0 else {2}", lambda c, a, b: np.where(c > 0.0, a, b)),
    "if_zero": ("{1} if {0} == 0.0 else {2}", lambda c, a, b: np.where(c == 0.0, a, b)),
}
_ROUTINES = {"exp": exp, "log": any_log, "log1p": any_log1p, "log1p_of_fraction": log1p_of_fraction}


def checked_program(steps: Any, shapes: int) -> Program:
    """Raise ValueError or TypeError unless this is a program over `shapes` row constants."""
    program = tuple(map(tuple, steps))
    for position, (op, *operands) in enumerate(program):
        if op == "number":
            count, fits = 1, all(type(x) is float and x == x for x in operands)
        else:
            count = OPERATIONS[op][0].count("{") if op in OPERATIONS else ["t", "shape"].index(op)
            limit = shapes if op == "shape" else position
            fits = all(type(k) is int and 0 <= k < limit for k in operands)
        if not fits or len(operands) != count:
            raise ValueError(f"step {position} is malformed")
    if not program:
        raise ValueError("a program has at least one step")
    return program


def run(program: Program, t: Any, shape: Sequence[Any]) -> Any:
    """The program's value on numpy arrays."""
    values: list[Any] = []
    with np.errstate(all="ignore"):
        for op, *operands in program:
            if op in OPERATIONS:
                values.append(OPERATIONS[op][1](*[values[k] for k in operands]))
            else:
                values.append(
                    t if op == "t" else shape[operands[0]] if op == "shape" else operands[0]
                )
    return values[-1]


def routine(name: str, program: Program) -> Generated:
    lines = ["@inline", f"def {name}(t, shape):"]
    texts: list[str] = []
    for op, *operands in program:
        if op in OPERATIONS:
            texts.append(f"v{len(lines) - 1}")
            lines.append(
                f"    {texts[-1]} = {OPERATIONS[op][0].format(*[texts[k] for k in operands])}"
            )
        elif op == "number":
            texts.append(_literal(operands[0]))
        else:
            texts.append("t" if op == "t" else f"shape[{operands[0]:d}]")
    used = {step[0] for step in program}
    calls = tuple((function.__name__, function) for op, function in _ROUTINES.items() if op in used)
    return Generated("\n".join([*lines, f"    return {texts[-1]}\n"]), calls)


@dataclass(frozen=True)
class Routines:
    """All that is compiled. It depends on the formula alone, and not on any data."""

    text: str
    shapes: int
    value: Generated
    slope: Generated
    curvature: Generated

    def loss(
        self, max_curvature: float, slope_range: tuple[float, float] | None, attains_infimum: bool
    ) -> Loss:
        """With no `slope_range`, each row has its own as two more shape constants."""
        names = tuple(f"c{k}" for k in range(self.shapes))
        if slope_range is None:
            ends = f"shape[{self.shapes}], shape[{self.shapes + 1}]"
            names += ("lowest slope", "highest slope")
        else:
            ends = ", ".join(map(_literal, slope_range))
        return Loss(
            name="custom",
            text=self.text,
            symbolic=_opaque,
            value=self.value,
            slope=self.slope,
            curvature=self.curvature,
            conjugate=None,
            max_curvature=max_curvature,
            slope_range=Generated(f"@inline\ndef slope_range(shape):\n    return {ends}\n"),
            shape_names=names,
            attains_infimum=attains_infimum,
        )


def _opaque(sympy: Any, t: Any, *shape: Any) -> Any:
    """Nothing is ever matched against a user's loss."""
    return sympy.Function("custom")(t, *shape)


def _literal(number: float) -> str:
    text = "math.inf" if math.isinf(number) else repr(abs(float(number)))
    return f"(-{text})" if number < 0.0 else text
