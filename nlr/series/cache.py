"""Compiled kernels on disk. Of the processes that share them, one compiles and the others wait for it."""

import logging
import pickle
import sys
import tempfile
import time
import uuid
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, cast

from numba.core import config, serialize
from numba.misc.appdirs import user_cache_dir

# No kernel takes this many seconds. A process that keeps its turn for so long has been suspended.
_PATIENCE = 120.0
# Each is called once, if this process comes to compile a kernel that others could share.
before_compiling: list[Callable[[], None]] = []


def load(name: str) -> Any:
    """What was saved under this name; None if it is absent or damaged."""
    for folder in _folders():
        with suppress(OSError, zlib.error):
            return pickle.loads(zlib.decompress((folder / f"{name}.nbc").read_bytes()))
    return None


def save(name: str, compiled: Any) -> None:
    if folder := _writable_folder():
        draft = folder / f"{uuid.uuid4().hex}.tmp"
        with suppress(OSError):  # a full disk only means compiling again
            try:
                draft.write_bytes(zlib.compress(serialize.dumps(compiled), 1))
                draft.replace(folder / f"{name}.nbc")
            finally:
                draft.unlink(missing_ok=True)


@contextmanager
def turn_to_compile(name: str) -> Iterator[None]:
    """The system frees the lock of a process that is killed. Where there are no locks, each process compiles."""
    _announce()
    while before_compiling and _writable_folder():
        before_compiling.pop()()
    with ExitStack() as stack:
        with suppress(ImportError, OSError):
            import fcntl

            if folder := _writable_folder():
                path, deadline = folder / f"{name}.lock", time.monotonic() + _PATIENCE
                file = stack.enter_context(path.open("a"))
                while time.monotonic() < deadline:
                    with suppress(BlockingIOError):
                        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                        stack.callback(_release, file.fileno(), path)
                        break
                    time.sleep(0.02)
        yield


def _release(descriptor: int, path: Path) -> None:
    import fcntl

    with suppress(OSError):
        fcntl.flock(descriptor, fcntl.LOCK_UN)  # closing would not do: a forked child may hold the file open
        path.unlink()


def _folders() -> list[Path]:
    """Numba's own choices. A shared temporary folder would let other users plant code."""
    if chosen := cast(Any, config).CACHE_DIR:
        return [Path(chosen, "nlr")]
    return [Path(__file__).with_name("__pycache__"), Path(user_cache_dir("numba", False), "nlr")]


def _writable_folder() -> Path | None:
    for folder in _folders():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


@cache
def _announce() -> None:
    outlook = "That takes some seconds, and only the first time."
    if not _writable_folder():
        outlook = (
            "No folder can keep them: set NUMBA_CACHE_DIR to a writable one, and this will happen only once."
        )
    watched = hasattr(sys, "ps1") or (sys.stderr is not None and sys.stderr.isatty())
    level = logging.WARNING if watched else logging.INFO  # Python shows a warning unasked
    logging.getLogger(__name__).log(level, "compiling the numerical kernels for this processor. %s", outlook)
