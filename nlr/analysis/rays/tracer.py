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
    def disturbed(self) -> Equations:
        return self.system.disturbed()

    def work(self, level: int, order: int) -> float:
        """Multiplications for one series, counted a panel at a time. Infinite if it takes too much memory."""
        n, products = len(self.system.schur), self.system.equations.products
        if level not in self._widths:
            self._widths[level] = panels.widths(panels.poles_of(self.system.schur), level, _MOST_ROWS // n)
        if (widths := self._widths[level]) is None or len(widths) * len(
            products.kept
        ) * order > _MOST_HISTORY:
            return np.inf
        return len(widths) * order * (len(products.left) * order / 2 + n * (4 * n + 40))

    def start(self, direction: Array, level: int, equations: Equations | None = None) -> RaySeries:
        """`work` must have been found finite at this level."""
        if level not in self._marches:
            widths = self._widths[level]
            assert widths is not None
            self._marches[level] = panels.marches(self.system.schur, widths)
        return RaySeries(
            equations or self.system.equations, self._marches[level], self.system.from_x @ direction
        )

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
    """One direction on two neighbouring grids. The coarser has its round-off disturbed too."""

    def __init__(self, tracer: Tracer, direction: Array, level: int) -> None:
        self._tracer, self._direction = tracer, direction
        self._coarse = tracer.start(direction, level - 1, tracer.disturbed)
        self._fine = tracer.start(direction, level)

    def parts(self, order: int) -> tuple[Array, Array, Array]:
        """The parts, their errors and the stretch, as `Radii.measure` takes them."""
        coarse, fine = (
            self._tracer.parts(series, self._direction, order) for series in (self._coarse, self._fine)
        )
        with np.errstate(all="ignore"):
            errors = (
                coarse
                * np.exp((self._fine.stretch - self._coarse.stretch) * np.arange(1, order + 1))[:, None]
            )
            errors -= fine
        return fine[:, :, None], errors[:, :, None], np.array([-self._fine.stretch])
