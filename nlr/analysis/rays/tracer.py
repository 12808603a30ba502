"""The terms along rays, each with its error: the difference between two grids in time."""

from functools import cached_property

import numpy as np

from nlr.analysis.rays import panels
from nlr.analysis.rays.pontryagin import Equations, Pontryagin
from nlr.analysis.rays.series import RaySeries
from nlr.model.operating_point import OperatingPoint
from nlr.series.kernel import Array
from nlr.solver.riccati import solve_riccati
from nlr.solver.tangent import Tangent

# Each keeps one series within about 200 MB: panels times states, and panels times stored degrees of factors.
_MOST_ROWS, _MOST_HISTORY = 60_000, 3_000_000


class Tracer:
    """What all the rays of one problem share. A higher `level` is a finer and longer grid."""

    def __init__(self, point: OperatingPoint) -> None:
        names = point.hamiltonian.equations
        self.system = Pontryagin(point, solve_riccati(Tangent.of(point).linear, names.states, names.inputs))
        self._widths: dict[int, Array | None] = {}
        self._marches: dict[int, tuple[panels.March, panels.March]] = {}

    @cached_property
    def _disturbed(self) -> Equations:
        return self.system.disturbed()

    def _grid(self, level: int) -> Array | None:
        if level not in self._widths:
            poles = panels.poles_of(self.system.schur)
            self._widths[level] = panels.widths(poles, level, _MOST_ROWS // len(poles))
        return self._widths[level]

    def work(self, level: int, order: int) -> float:
        """Multiplications for one series, counted a panel at a time. Infinite if it takes too much memory."""
        n, products, widths = len(self.system.schur), self.system.equations.products, self._grid(level)
        if widths is None or len(widths) * len(products.kept) * order > _MOST_HISTORY:
            return np.inf
        return len(widths) * order * (len(products.left) * order / 2 + n * (4 * n + 40))

    def start(self, direction: Array, level: int) -> RaySeries:
        """Every other level has its round-off disturbed, so that two neighbours differ by both kinds of error."""
        if level not in self._marches:
            widths = self._grid(level)
            assert widths is not None, "the work at this level is infinite"
            self._marches[level] = panels.marches(self.system.schur, widths)
        start = self.system.from_x @ direction
        if level % 2:
            return RaySeries(self.system.equations, self._marches[level], start)
        return RaySeries(self._disturbed, self._marches[level], self.system.disturbed_start(start))

    def parts(self, series: RaySeries, direction: Array, order: int) -> Array:
        """(degree, state). Degree k of V_x is that row over exp(k * series.stretch)."""
        series.extend(order)
        with np.errstate(all="ignore"):
            parts = np.einsum("kj,ij->ki", series.terms[:order], self.system.to_mu)
            parts[0] = self.system.value @ direction * np.exp(series.stretch)
        return np.asarray(parts)

    def parts_along(self, rays: Array, order: int, level: int) -> tuple[Array, Array]:
        """As `taylor.parts_along` gives them for a solved series, with no check of their error."""
        parts, stretch = np.empty((order, rays.shape[1], len(rays))), np.empty(len(rays))
        for i, ray in enumerate(rays):
            series = self.start(ray, level)
            parts[:, :, i], stretch[i] = self.parts(series, ray, order), -series.stretch
        return parts, stretch

    def release(self) -> None:
        """Free the grids, which are large where poles are lightly damped."""
        self._marches = {level: pair for level, pair in self._marches.items() if pair[0].own.nbytes < 2**20}


class Ray:
    """One direction on two neighbouring grids: `level`, and the one below it."""

    def __init__(self, tracer: Tracer, direction: Array) -> None:
        self._tracer, self._direction, self.level = tracer, direction, 1
        self._series: dict[int, RaySeries] = {}

    def parts(self, order: int) -> tuple[Array, Array, Array]:
        """The parts, their errors and the stretch, as `Radii.measure` takes them."""
        tracer, levels = self._tracer, (self.level - 1, self.level)
        self._series = {i: self._series.get(i) or tracer.start(self._direction, i) for i in levels}
        coarse, fine = self._series.values()
        rough, parts = (tracer.parts(series, self._direction, order) for series in (coarse, fine))
        with np.errstate(all="ignore"):
            errors = (
                rough * np.exp((fine.stretch - coarse.stretch) * np.arange(1, order + 1))[:, None] - parts
            )
        return parts[:, :, None], errors[:, :, None], np.array([-fine.stretch])
