"""The kernels of the radii, compiled on a second core while a first solve compiles its own."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

import numpy as np

from nlr.machine import available_cores, collect_seldom


@contextmanager
def rehearsing() -> Iterator[None]:
    """Nothing is started unless a kernel has to be compiled."""
    from nlr.series import cache

    def start() -> None:
        with suppress(OSError):
            command, quiet = [sys.executable, "-P", "-m", __name__], subprocess.DEVNULL
            helper = stack.enter_context(subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet))
            stack.callback(helper.kill)

    with ExitStack() as stack:
        cache.before_compiling[:] = [start] * (available_cores() > 1)
        stack.callback(cache.before_compiling.clear)
        yield


def _rehearse() -> None:
    """On a series of random numbers, which never ends, so that no plant is consulted."""
    from nlr.analysis.inradius import solved_inradius
    from nlr.analysis.radii import Radii
    from nlr.series.monomials import monomials
    from nlr.solver.coefficients import Coefficients
    from nlr.solver.expansion import Expansion

    table = monomials(2, 12)
    rows = np.random.default_rng(0).normal(size=(3, table.starts[-1]))
    powers = np.zeros(rows.shape[1], np.int64)
    expansion = Expansion(table, Coefficients(rows, powers), lambda: Coefficients(1e-16 * rows[:2], powers))
    radii = Radii(None, expansion)  # type: ignore[arg-type]
    radii.spectral(table.order)
    solved_inradius(radii, np.ones(2), table.order)


if __name__ == "__main__":
    collect_seldom()
    _rehearse()
