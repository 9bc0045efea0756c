"""What `kernel`, `inline` and `prefetch` mean in an emitted module."""

IMPORTS = """\
import math

import numpy as np
from numba import njit
"""

DECORATORS = """\
# Without numba's runtime a kernel cannot allocate, and pays for no reference counts.
OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
ANY_ORDER = {"reassoc", "contract", "nsz"}
kernel = njit(forceinline=True, fastmath=ANY_ORDER, **OPTIONS)
inline = njit(no_cpython_wrapper=True, forceinline=True, fastmath={"contract"}, **OPTIONS)
"""

REORDERING = """\
reordering = njit(no_cpython_wrapper=True, forceinline=True, fastmath=ANY_ORDER, **OPTIONS)
"""

PREFETCH = '''\
def make_prefetch():
    """prefetch(array, byte) asks the processor to bring that byte near, and does not wait."""
    from llvmlite import ir
    from numba.core import cgutils, types
    from numba.extending import intrinsic

    def generate(context, builder, signature, arguments):
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.gep(builder.bitcast(data, cgutils.voidptr_t), [arguments[1]])
        flag = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, flag, flag, flag])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, flag(0), flag(1), flag(1)])
        return context.get_dummy_value()

    return intrinsic(lambda typing, array, byte: (types.void(array, types.intp), generate))


prefetch = make_prefetch()
'''
