"""A hint to the processor, for kernels that would otherwise wait for memory."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

# The arguments of LLVM's instruction: for reading, to keep in all caches, and of data.
_HINTS = (0, 3, 1)


def prefetch(array: np.ndarray, index: int) -> None:
    """In compiled code, start to load ``array[index]`` into the cache. It changes no value."""


@overload(prefetch, inline="always")
def _compile_prefetch(array, index):  # type: ignore[no-untyped-def]  # numba compares annotations
    return lambda array, index: _llvm_prefetch(array, index)


@intrinsic
def _llvm_prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        function = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], kind)
        builder.call(function, [address, *map(cgutils.int32_t, _HINTS)])
        return context.get_dummy_value()

    return types.void(array, index), generate
