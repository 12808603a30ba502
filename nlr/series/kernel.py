"""How kernels are compiled and cached."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import is_jitted
from numpy.typing import NDArray

Array = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])


def _mark_imported_kernels(function: Callable[..., Any]) -> None:
    """Numba keys its cache by a kernel's own file. Add the files of kernels that it may call to its name."""
    digest = 0
    for other in list(function.__globals__.values()):
        if is_jitted(other) and other.__module__ != function.__module__:
            source = Path(other.py_func.__code__.co_filename).read_bytes()
            digest = zlib.crc32(source + other.py_func.__qualname__.encode(), digest)
    if digest:
        function.__qualname__ += f"_{digest:08x}"


def kernel(function: Function) -> Function:
    """Compile on first use, in strict IEEE arithmetic, and cache on disk.

    Numba optimises a kernel anew inside each caller, and runs whichever copy it loaded first. With any fast-math
    flag the copies may round differently, so results would depend on what a process had done before.
    """
    _mark_imported_kernels(function)
    options: dict[str, Any] = {"error_model": "numpy", "nogil": True}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        # No cache folder is writable. A shared temporary one would let other users plant code.
        return cast(Function, numba.njit(**options)(function))


in_place_kernel = kernel  # one that neither makes an array nor returns one
