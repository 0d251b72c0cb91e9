"""NumPy's generators within kernels.

Numba takes 20 µs to unpack a new `Generator`, as long as a whole short cycle. Passing the address
of its `bitgen_t`, which is NumPy's documented C interface, takes one.
"""

import ctypes
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core import cgutils

from lqrl_cli.compiled.jit import teach

_pointer_in = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


def handle(rng: np.random.Generator) -> Any:
    """Give the address of a generator's `bitgen_t`, which a kernel passes to `generator`.

    The caller must keep the generator alive until the kernel returns. If compilation is switched
    off, the handle is the generator itself.
    """
    if numba.config.DISABLE_JIT:
        return rng
    return _pointer_in(rng.bit_generator.capsule, b"BitGenerator")


def generator(source: Any) -> np.random.Generator:
    """Within a kernel, recover the generator behind `source`, which `handle` made."""
    rng: np.random.Generator = source
    return rng


def _unpack(context: Any, builder: Any, called: Any, values: Any) -> Any:
    bits_type = types.NumPyRandomBitGeneratorType("BitGeneratorType")
    bits = cgutils.create_struct_proxy(bits_type)(context, builder)
    fields = builder.inttoptr(values[0], values[0].type.as_pointer())
    names = ("state", "fnptr_next_uint64", "fnptr_next_uint32", "fnptr_next_double")
    for index, name in enumerate(names):
        setattr(bits, name, builder.load(builder.gep(fields, [values[0].type(index)])))
    rng = cgutils.create_struct_proxy(called.return_type)(context, builder)
    rng.bit_generator = bits._getvalue()
    return rng._getvalue()


teach(generator, [types.intp], types.NumPyRandomGeneratorType("NumPyRandomGeneratorType"), _unpack)
