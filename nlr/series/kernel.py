"""Kernels: functions that are compiled on first use, in strict IEEE arithmetic, and kept on disk.

A kernel is optimised anew inside each caller. With any fast-math flag the copies could round differently.
"""

import gc
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite
import numba
from numba.core import config, sigutils
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.core.runtime import rtsys
from numpy.typing import NDArray

from nlr.series import cache
from nlr.series.fingerprint import fingerprint

Array = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])

# The versions of Numba whose internals pipeline.py was tested with. Others compile as they usually do, but slower.
_LEAN = (0, 68) <= numba.version_info.short <= (0, 68)
if _LEAN:
    from nlr.series.pipeline import Callee, WholePipeline


def in_place_kernel(function: Function) -> Function:
    """It may neither make an array nor return one: the caller passes in outputs and scratch.

    So it counts no references, which halves the time to compile it, and makes its views and calls free.
    """
    return cast(Function, _Kernel(function))


class _Kernel(CPUDispatcher):
    overloads: Any
    targetctx: Any

    def __init__(self, function: Callable[..., Any]) -> None:
        options = {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
        options["_nrt"] = False  # Numba's runtime, which counts references
        self._callee = Callee(function, options) if _LEAN else CPUDispatcher(function, {}, options)
        super().__init__(function, {}, options, *([WholePipeline] if _LEAN else []))

    @property
    def _numba_type_(self) -> Any:
        return numba.types.Dispatcher(self._callee)

    def compile(self, sig: Any) -> Any:
        arguments = tuple(sigutils.normalize_signature(sig)[0])
        with global_compiler_lock:  # a sweep's time limit pauses for this lock, and so for the wait too
            name = self._entry_name(arguments)
            if arguments not in self.overloads and not self._load(name):
                with cache.turn_to_compile(name), _no_garbage_collection():
                    if not self._load(name):
                        super().compile(sig)
                        if not (compiled := self.overloads[arguments]).library.has_dynamic_globals:
                            cache.save(name, compiled._reduce())
            return self.overloads[arguments].entry_point

    def _entry_name(self, arguments: tuple[Any, ...]) -> str:
        tools = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__
        checked = cast(Any, config).BOUNDSCHECK
        processor, pipeline = self.targetctx.codegen().magic_tuple(), Path(__file__).with_name("pipeline.py")
        mark = fingerprint(self, arguments, tools, checked, processor, pipeline)
        return f"{self.__module__}.{self.py_func.__name__}-{mark}"

    def _load(self, name: str) -> bool:
        if (saved := cache.load(name)) is None:
            return False
        rtsys.initialize(self.targetctx)  # Numba's own cache would first load its whole compiler
        self.add_overload(CompileResult._rebuild(self.targetctx, *saved))
        return True


@contextmanager
def _no_garbage_collection() -> Iterator[None]:
    """Searching the compiler's many small objects for cycles would take an eighth of its time."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()
