"""What the model's structure settles in the package's source.

This is the one place that names parts of that source. A fact that no longer matches anything only
makes emitted modules longer.
"""

import dataclasses
from typing import Any

import numpy as np

from qmodel.backends.specialise import Specialisation
from qmodel.backends.storage import Storage
from qmodel.compiler.form import CompositeForm
from qmodel.compiler.recognise.assembly.draft import Draft
from qmodel.emit import runtime
from qmodel.emit.expressions import COMPILING_METHOD
from qmodel.emit.knowledge import PRESENT, Fact, Knowledge, fields_of, nested_objects
from qmodel.emit.objects import Objects, patch
from qmodel.emit.sources import Import, Source, symbol_of
from qmodel.functions.formula import Routines
from qmodel.functions.kink import KINK
from qmodel.functions.loss import Loss
from qmodel.methods.course import Course

_SOLVER = ("qmodel.methods", "qmodel.backends", "qmodel.functions")

# The test for feasibility drops the penalties, and so calls the prox with fewer couplings.
_EITHER_COUPLE = '''\
def either_couple():
    """numba picks by the number of couplings: the test for feasibility keeps only the sets."""

    def couple(R, u, d, x):
        raise NotImplementedError("only kernels call this")

    @overload(couple, jit_options={"_nrt": False})
    def choose(R, u, d, x):
        chosen = every_coupling if len(R[3]) == COUNT else only_sets
        return lambda R, u, d, x: chosen(R, u, d, x)

    return couple


couple = either_couple()
'''


def knowledge_of(form: CompositeForm, oracle: Any, course: Course, objects: Objects) -> Knowledge:
    routines = [name for name in fields_of(Loss) if not _is_plain(getattr(oracle.loss, name))]
    spare: set[tuple[type, str]] = {(kind, name) for kind in (Loss, Routines) for name in routines}
    return Knowledge(
        facts=_facts(form, oracle),
        guesses=[
            Fact(("qmodel.compiler",), f"draft.{name}", None if value is None else ())
            for name, value in vars(Draft(np.arange(1))).items()
            if value is None or (isinstance(value, list) and not value)
        ],
        bindings=_bindings(form, oracle, course, objects),
        objects=list(nested_objects(course)),
        spare_fields=spare,
        patches={
            COMPILING_METHOD: patch("return {}", {}),
            "Design.__init__": patch(
                "{0} = as_stored({0})", {"as_stored": symbol_of(runtime.as_stored)}, keep=True
            ),
        },
    )


def _is_plain(value: Any) -> bool:
    return isinstance(value, str | int | float | tuple)


def _facts(form: CompositeForm, oracle: Any) -> list[Fact]:
    r, loss, profile = form.regulariser, oracle.loss, oracle.profile
    known: dict[str, Any] = {
        "has_l1": r.has_l1,
        "has_bounds": r.has_bounds,
        "sparse": profile.sparse,
        "spread": None,  # the rows are all in memory
        "no_single_rows": profile.no_single_rows and PRESENT,
        "matrix_block": form.matrix_block and PRESENT,
        "loss.conjugate": loss.conjugate and PRESENT,
    }
    if all(block.loss.conjugate for block in form.blocks):  # a formula's traits follow its data
        known["has_global_L"] = profile.has_global_L
        known |= {f"loss.{name}": v for name, v in vars(loss).items() if isinstance(v, bool)}
    if not r.couplings or not _has_kinks(form):  # the test for feasibility drops some
        known["couplings"] = r.couplings and PRESENT
    if not _has_kinks(form):
        known["loss is KINK"] = False
    if form.matrix_block:
        known["_softmax"] = form.matrix_block.softmax
    return [
        *(Fact(_SOLVER, text, value) for text, value in known.items()),
        Fact(("qmodel.backends.oracles",), "(previous)", None),
        Fact(("qmodel.backends.stacking",), "len(blocks)", len(form.blocks)),
        Fact(("qmodel.backends.design",), "issparse(matrix)", profile.sparse),
    ]


def _has_kinks(form: CompositeForm) -> bool:
    return any(block.loss is KINK for block in form.blocks)


def _bindings(form: CompositeForm, oracle: Any, course: Course, objects: Objects) -> dict[str, Any]:
    r = form.regulariser
    compiled = [coupling for coupling in r.couplings if type(coupling).prox is not None]
    kind = Specialisation(
        oracle.loss,
        Storage(oracle.profile.sparse, "float64", "C"),
        r.has_l1,
        r.has_bounds,
        tuple(type(coupling).prox for coupling in compiled),  # type: ignore[misc]
    )
    bindings: dict[str, Any] = {
        name: value if isinstance(value, int | float) else objects.symbol(value, name)
        for name, value in kind.bindings().items()
    }
    sets: Any = tuple(type(coupling).prox for coupling in compiled if coupling.bounded)
    if course.has_kinks and len(sets) < len(compiled):
        fewer = dataclasses.replace(kind, couplings=sets).bindings()["couple"]
        bindings["every_coupling"] = bindings["couple"]
        bindings["only_sets"] = objects.symbol(fewer, "couple")
        scope = {**bindings, "overload": Import("numba.extending", "overload", "overload")}
        text = _EITHER_COUPLE.replace("COUNT", str(len(compiled)))
        bindings["couple"] = Source("qmodel.functions.generated", text, scope).find("couple")
    text = f"STRUCTURE = {runtime.structure_of(form)!r}"
    bindings["STRUCTURE"] = Source("qmodel.emit.front", text).find("STRUCTURE")
    return {**objects.kernel_scope, **bindings}
