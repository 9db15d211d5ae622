"""The decorator for numba kernels. Importing this is slow, so only kernel modules do, and they are imported late."""

import logging
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.core import event
from numba.extending import intrinsic

logger = logging.getLogger("ctrecon")


class _CompileNotice(event.Listener):
    """Explains the pause, once, when a kernel is not in the cache."""

    said = False

    def on_start(self, event: Any) -> None:
        if not self.said and event.data["dispatcher"].py_func.__module__.startswith("ctrecon."):
            self.said = True
            logger.info("Compiling for this processor; it takes a few seconds, on first use only.")

    def on_end(self, event: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first call, without the GIL. Sums may be reordered, so that they vectorise."""
    options: dict[str, Any] = {"nogil": True, "fastmath": True, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the install nor the user's cache folder can be written
        return numba.njit(**options)(function)


def _pair_operation(adding: bool) -> Callable[..., None]:
    """``target[place] = source[index]``, or ``+=``, for contiguous complex arrays.

    numba moves the two parts of a complex number one after the other. This makes them one vector, on any processor.
    """

    def operation(context: Any, target: Any, place: Any, source: Any, index: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
            part = target.dtype.underlying_float
            pair_pointer = ir.VectorType(context.get_value_type(part), 2).as_pointer()
            align = part.bitwidth // 8

            def address(kind: Any, array: Any, entry: Any) -> Any:
                first = context.make_array(kind)(context, builder, array).data
                return builder.bitcast(builder.gep(first, [entry]), pair_pointer)

            target_address = address(target, values[0], values[1])
            value = builder.load(address(source, values[2], values[3]), align=align)
            if adding:
                value = builder.fadd(builder.load(target_address, align=align), value)
            builder.store(value, target_address, align=align)

        return numba.void(target, numba.int64, source, numba.int64), generate

    return intrinsic(operation)


copy_pair = _pair_operation(adding=False)
add_pair = _pair_operation(adding=True)

# For helpers of kernels. Inlined at source level, so that their constants take the caller's precision.
inline = numba.njit(inline="always", fastmath=True, error_model="numpy")
