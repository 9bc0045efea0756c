"""What each open name means for one loss, one regulariser and one storage."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from qmodel.backends import emitter, loader
from qmodel.backends.emitter import Binding
from qmodel.backends.storage import Storage
from qmodel.functions.loss import Loss, Shape
from qmodel.kernels import Generated, Routine, inline
from qmodel.primitives import at


@inline
def unknown_conjugate(s: float, shape: Shape) -> float:
    return math.inf


@dataclass(frozen=True)
class Specialisation:
    """All that compiled code depends on. It holds no value of the data or the parameters."""

    loss: Loss
    storage: Storage
    has_l1: bool
    has_bounds: bool
    couplings: tuple[Routine, ...]

    def bindings(self) -> dict[str, Binding]:
        loss = self.loss
        return {
            **self.storage.bindings(),
            "loss_conjugate": loss.conjugate or unknown_conjugate,
            "HAS_CONJUGATE": loss.conjugate is not None,
            "loss_value": loss.value,
            "loss_slope": loss.slope,
            "loss_curvature": loss.curvature,
            "loss_slope_range": loss.slope_range,
            "row_shape": _row_shape(len(loss.shape_names)),
            "HAS_L1": self.has_l1,
            "HAS_BOUNDS": self.has_bounds,
            "couple": _couple(self.couplings),
        }


@functools.cache
def compiled(kernel: Callable[..., Any], specialisation: Specialisation) -> Callable[..., Any]:
    source = emitter.kernel_module(kernel, specialisation.bindings())
    arguments = kernel.__code__.co_varnames[: kernel.__code__.co_argcount]
    # A kernel that takes no matrix or no regulariser is shared by all of them.
    types = [specialisation.storage.text] if "A" in arguments else []
    if "terms" in arguments:
        types.append(f"{len(specialisation.loss.shape_names)} shape constants")
    if "R" in arguments:
        types += [_name_of(coupling) for coupling in specialisation.couplings]
    return loader.load(kernel.__name__, source, "; ".join(types) or "any data")


def _name_of(routine: Routine) -> str:
    return "generated" if isinstance(routine, Generated) else routine.__name__


def _row_shape(count: int) -> Generated:
    entries = "".join(f"at(terms[4][{k}], i), " for k in range(count)).rstrip()
    return Generated(f"@inline\ndef row_shape(terms, i):\n    return ({entries})\n", (("at", at),))


def _couple(proxes: tuple[Routine, ...]) -> Generated:
    calls = [f"{_name_of(prox)}(R[3][{k}], R, u, d, x)" for k, prox in enumerate(proxes)]
    text = f"@inline\ndef couple(R, u, d, x):\n    return {' + '.join(calls) or '0.0'}\n"
    return Generated(text, tuple((_name_of(prox), prox) for prox in proxes))
