"""One ray's series, a degree at a time, at every node in time."""

import numpy as np

from nlr.analysis.rays.lanes import add_product, load, repeat, store
from nlr.analysis.rays.panels import March
from nlr.analysis.rays.pontryagin import Equations, Products, Sums
from nlr.series.kernel import Array, in_place_kernel
from nlr.series.vectors import WIDTH

_RANGE = 1e40  # how far a degree may stray from the first before the ray is scaled anew


class RaySeries:
    """Degree k of mu at time 0, in Schur coordinates, is `terms[k - 1] / exp(k * stretch)`."""

    def __init__(self, equations: Equations, marches: tuple[March, March], start: Array) -> None:
        self._equations, self._marches, self._start = equations, marches, start.copy()
        panels = len(marches[0].panels)
        self._registers = _aligned(panels, equations.mu + 2 * len(start))
        self._history = _aligned(panels, len(equations.products.kept), 0)
        self._first_size, self.terms, self.stretch = 0.0, np.zeros((0, len(start))), 0.0

    def extend(self, order: int) -> None:
        done, (products, force_mu, force_x, finish, mu) = len(self.terms), self._equations
        if order <= done:
            return
        history = _aligned(*self._history.shape[:2], order)
        history[:, :, :done] = self._history
        self._history, self.terms = (
            history,
            np.vstack([self.terms, np.zeros((order - done, len(self._start)))]),
        )
        edge, loads = np.empty(len(self._start)), np.empty((2, WIDTH))
        while done < order:
            done, size = _advance(
                done, self._first_size, self._start, self.terms, self._registers, history, edge, loads,
                products, force_mu, force_x, finish, mu, *self._marches,
            )  # fmt: skip
            if done == 1:
                self._first_size = size
            elif not size < np.inf:
                self.terms[done - 1 :] = np.nan
                return
            elif size > 0 and not 1 / _RANGE < size / self._first_size < _RANGE:
                # A faint degree between the terms of a sparse series says nothing of their range.
                size = max(size, np.abs(self.terms[done // 2 : done]).max())
                if not 1 / _RANGE < size / self._first_size < _RANGE:
                    self._rescale(done, (np.log(self._first_size) - np.log(size)) / (done - 1))

    def _rescale(self, done: int, stretch: float) -> None:
        with np.errstate(all="ignore"):  # the next degree shows any overflow
            factors = np.exp(stretch * np.arange(1, done + 1))[:, None]
            self._history[:, :, :done] *= factors
            self.terms[:done] *= factors
        self._first_size *= factors[0, 0]
        self.stretch += stretch


def _aligned(*shape: int) -> Array:
    """Rows of WIDTH floats, none of which straddles two cache lines."""
    size = int(np.prod(shape)) * WIDTH
    room = np.empty(size + WIDTH)
    skip = -room.ctypes.data // room.itemsize % WIDTH
    return room[skip : skip + size].reshape(*shape, WIDTH)


@in_place_kernel
def _advance(
    done: int, first_size: float, start: Array, terms: Array, registers: Array, history: Array,
    edge: Array, loads: Array,
    products: Products, force_mu: Sums, force_x: Sums, finish: Sums, mu: int, backward: March, forward: March,
) -> tuple[int, float]:  # fmt: skip
    """Go on from degree `done` until `terms` is full or a degree is out of range. Returns it and its size."""
    panels, n, size = len(registers), len(start), 0.0
    while done < len(terms):
        for panel in range(panels):
            _multiply(products, history, panel, done + 1, registers)
            _add_up(force_mu, registers, panel)
        for i in range(n):
            edge[i] = 0.0
        _march(backward, registers, mu, edge, loads)
        for i in range(n):
            terms[done, i], edge[i] = edge[i], 0.0 if done else start[i]
        for panel in range(panels):
            _add_up(force_x, registers, panel)
        _march(forward, registers, mu + n, edge, loads)
        size = 0.0
        for panel in range(panels):
            for i in range(mu, mu + 2 * n):
                size += abs(registers[panel, i, 0])
            _add_up(finish, registers, panel)
            for i in range(len(products.kept)):
                newest = load(registers, panel * registers.shape[1] + products.kept[i])
                store(history, (panel * history.shape[1] + i) * history.shape[2] + done, newest)
        done += 1
        if size != 0 and not first_size / _RANGE < size < first_size * _RANGE:
            break
    return done, size


@in_place_kernel
def _multiply(products: Products, history: Array, panel: int, k: int, registers: Array) -> None:
    zero, one = repeat(0.0), repeat(1.0)
    for i in range(len(products.left)):
        left = (panel * history.shape[1] + products.left[i]) * history.shape[2] - 1
        right = (panel * history.shape[1] + products.right[i]) * history.shape[2] - 1
        total = ramped = zero
        for j in range(k - 1, 0, -1):  # a sum of running sums counts term j exactly j times
            total = add_product(total, load(history, left + k - j), load(history, right + j))
            ramped = add_product(ramped, one, total)
        total = add_product(zero, repeat(products.level[i]), total)
        store(
            registers,
            panel * registers.shape[1] + i,
            add_product(total, repeat(products.ramp[i] / k), ramped),
        )


@in_place_kernel
def _add_up(sums: Sums, registers: Array, panel: int) -> None:
    base = panel * registers.shape[1]
    for i in range(len(sums.targets)):
        total = repeat(0.0)
        for j in range(np.uint64(sums.first[i]), np.uint64(sums.first[i + 1])):
            total = add_product(total, repeat(sums.weights[j]), load(registers, base + sums.sources[j]))
        store(registers, base + sums.targets[i], total)


@in_place_kernel
def _march(march: March, registers: Array, first: int, edge: Array, loads: Array) -> None:
    """Replace the forcing in the registers from `first` on by the solution, and carry `edge` to the far end."""
    n, schur, zero = len(edge), march.schur, repeat(0.0)
    for step in range(len(march.panels)):
        panel, last = march.panels[step], n - 1
        base = panel * registers.shape[1] + first
        while last >= 0:
            top = last - 1 if last > 0 and schur[last, last - 1] != 0 else last
            for row in range(top, last + 1):
                rate = load(registers, base + row)
                for j in range(n - 1, last, -1):
                    rate = add_product(rate, repeat(schur[row, j]), load(registers, base + j))
                entering = add_product(zero, repeat(edge[row]), load(march.entering, 0))
                store(loads, row - top, add_product(entering, repeat(march.widths[step]), rate))
            for row in range(top, last + 1):
                at, partner, own, across = (step * n + row) * WIDTH, top + last - row, zero, zero
                for s in range(WIDTH):
                    own = add_product(own, repeat(loads[row - top, s]), load(march.own, at + s))
                for s in range(WIDTH if partner != row else 0):
                    across = add_product(across, repeat(loads[partner - top, s]), load(march.across, at + s))
                store(registers, base + row, add_product(own, repeat(schur[row, partner]), across))
                leaving = 0.0
                for s in range(WIDTH):
                    leaving += march.leaving[s] * registers[panel, first + row, s]
                edge[row] = leaving
            last = top - 1
