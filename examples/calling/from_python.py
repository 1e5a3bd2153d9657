"""Steps the rod of rod.id from Python, on NumPy arrays that are not copied either way."""

import ctypes
import weakref
from ctypes import POINTER, byref, c_char_p, c_double, c_int64, c_void_p

import numpy as np
from numpy.typing import NDArray

rod = ctypes.CDLL("./librod.so")
rod.rod_step.argtypes = [
    c_double,
    np.ctypeslib.ndpointer(np.float64, ndim=1, flags="C_CONTIGUOUS"),
    c_int64,
    POINTER(c_void_p),
    POINTER(c_int64),
    POINTER(c_char_p),
]
free = ctypes.CDLL(None).free
free.argtypes = [c_void_p]


def step(rate: float, cells: NDArray[np.float64]) -> NDArray[np.float64]:
    memory, length, error = c_void_p(), c_int64(), c_char_p()
    if rod.rod_step(rate, cells, len(cells), byref(memory), byref(length), byref(error)):
        message = (error.value or b"").decode()
        free(error)
        raise RuntimeError(message)
    buffer = (c_double * length.value).from_address(memory.value or 0)
    weakref.finalize(buffer, free, memory)
    return np.frombuffer(buffer)


print(step(0.25, np.array([0.0, 0.0, 8.0, 0.0, 0.0])).tolist())
