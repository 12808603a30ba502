"""The `nlr` command. A subcommand imports what it needs only when it runs, so help and refusals are quick."""

import atexit
import gc
import io
import logging
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from nlr.cli.arguments import build_parser
from nlr.errors import ProblemError
from nlr.sweep.errors import RunError

__all__ = ["main"]

FAILED, REFUSED, INTERRUPTED = 1, 2, 130


def main(argv: Sequence[str] | None = None) -> int:
    """Returns the exit status."""
    atexit.register(gc.freeze)  # collecting Numba's objects on the way out takes longer than a solve
    parser = build_parser()
    arguments = parser.parse_args(argv)
    if arguments.command is None:
        parser.print_help(sys.stderr)
        return REFUSED
    if argv is None and arguments.command == "solve":
        gc.disable()  # the process is brief, and nearly all its garbage is the compiler's
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a Greek name must not stop an ASCII terminal
    try:
        with _plain_messages(progress=argv is None):
            status = import_module(f"nlr.cli.{arguments.command}").main(arguments)
        sys.stdout.flush()
        return int(status or 0)
    except ProblemError as error:
        return _stop(error, REFUSED)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python's last flush fails too
        return FAILED
    except RunError as error:
        return _stop(error, FAILED)
    except OSError as error:
        return _stop(f"{error.filename}: {error.strerror}." if error.filename else error, FAILED)
    except KeyboardInterrupt:
        resume = " Finished work is kept: the same command goes on from it." * (arguments.command == "run")
        return _stop(f"interrupted.{resume}", INTERRUPTED)


def _stop(reason: object, status: int) -> int:
    print(f"nlr: {reason}", file=sys.stderr)
    return status


@contextmanager
def _plain_messages(progress: bool) -> Iterator[None]:
    """Warnings as single lines on standard error. With `progress`, word of compiling too."""
    logger, handler = logging.getLogger("nlr.series"), logging.StreamHandler()
    handler.setFormatter(logging.Formatter("nlr: %(message)s"))
    shown, level = warnings.showwarning, logger.level
    warnings.showwarning = _show_warning
    logger.addHandler(handler)
    logger.setLevel(logging.INFO if progress else level)
    try:
        yield
    finally:
        warnings.showwarning = shown
        logger.removeHandler(handler)
        logger.setLevel(level)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"nlr: warning: {message}", file=sys.stderr)
