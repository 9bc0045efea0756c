"""Marks for the functions that are compiled.

Inside the package the marks only label a function. The emitter copies its source into a module
in which the same two names are numba decorators.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]
Indices = NDArray[np.intp]
Packed = Any  # a tuple of arrays that only the primitives of its owner look into

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compiled and callable from Python. It may reorder sums, and may not allocate."""
    return function


def inline(function: Function) -> Function:
    """Compiled into the kernels that call it, with its arithmetic in the order written."""
    return function


class Open:
    """A name that kernels use and the emitter defines."""


@dataclass(frozen=True)
class Generated:
    """An inline function given as text, with the routines that it calls by name."""

    text: str
    calls: tuple[tuple[str, "Routine"], ...] = ()


Routine = Callable[..., Any] | Generated
