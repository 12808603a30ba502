"""A solved problem, and all that can be asked of it."""

import warnings
from collections.abc import Mapping, Sequence
from functools import cached_property
from numbers import Integral
from typing import Any, Protocol

import numpy as np

from nlr.analysis import directions as unit_vectors
from nlr.analysis.attraction import Attraction
from nlr.analysis.convergence import Convergence
from nlr.analysis.distance import Distance
from nlr.analysis.feedback import close_loop, hamiltonian_at
from nlr.analysis.fit.result import Fit, fit
from nlr.analysis.inradius import Inradius
from nlr.analysis.optimum.result import Optimum, optimum
from nlr.analysis.optimum.search import Search
from nlr.analysis.radii import Radii, Radius
from nlr.analysis.residual import residual_by_degree
from nlr.analysis.simulation import Simulation
from nlr.controller import Controller
from nlr.errors import ProblemError
from nlr.export.casadi_functions import Functions
from nlr.fitted import Fitted, StoredFit
from nlr.laws.law import Gives, Law
from nlr.laws.named import Solved, named_law
from nlr.model.arguments import as_order, as_points
from nlr.model.operating_point import OperatingPoint
from nlr.model.region import Region, region_at
from nlr.series.kernel import Array
from nlr.solver.arrays import pack
from nlr.solver.caveats import caveats
from nlr.solver.conditioning import Conditioning
from nlr.solver.expansion import Expansion
from nlr.solver.riccati import Linearisation
from nlr.solver.tangent import Tangent


class Named(Protocol):
    """What a solution needs of its `Problem`."""

    @property
    def states(self) -> tuple[str, ...]: ...

    @property
    def inputs(self) -> tuple[str, ...]: ...


class Solution:
    """V_x = sum_k P(k) @ x^k, in the deviation from the equilibrium.

    Methods take and return states and inputs as they are, not as deviations. `order` cuts the series short.
    """

    def __init__(self, problem: Named, point: OperatingPoint, expansion: Expansion) -> None:
        self.problem, self._point, self._expansion = problem, point, expansion
        self._n, self._m, self._gradient = len(point.state), len(point.input), expansion.gradient
        self._u, self._w = expansion.inputs(self._m)
        self._stored_fit: StoredFit | None = None

    def __repr__(self) -> str:
        return (
            f"Solution(order={self.order}, states={list(self.problem.states)}, parameters={self.parameters})"
        )

    @property
    def order(self) -> int:
        return self._expansion.table.order

    @property
    def parameters(self) -> Mapping[str, float]:
        return dict(self._point.parameters)

    @property
    def equilibrium(self) -> Array:
        return self._point.state.copy()

    @property
    def equilibrium_input(self) -> Array:
        return self._point.input.copy()

    @property
    def limits(self) -> Array:
        """(inputs, 2): the lowest and highest value of each input."""
        return self._point.limits.copy()

    @property
    def gain(self) -> Array:
        """The LQR gain K, with u = -K x."""
        return -self._u.unscaled(slice(self._n))

    @cached_property
    def _linear(self) -> Linearisation:
        return Tangent.of(self._point).linear

    @cached_property
    def _closed_loop(self) -> Array:
        return self._linear.A - self._linear.B @ self.gain

    @property
    def poles(self) -> Array:
        """Of the linearised closed loop, slowest last."""
        return np.sort_complex(np.linalg.eigvals(self._closed_loop))

    @property
    def conditioning(self) -> Conditioning:
        return Conditioning(self._closed_loop.copy())

    @property
    def note(self) -> str:
        """What a user should know of the cost, and of the coefficients' range and accuracy; empty as a rule."""
        notes = [*caveats(self._point, self._linear), self._expansion.loss_of_accuracy()]
        if self._expansion.shift.any() and (lost := np.isnan(self._gradient.unscaled()).any(axis=0)).any():
            degree = self._expansion.table.term_exponents[np.argmax(lost)].sum()
            notes.append(f"From k = {degree}, entries of P_k leave a float's range: P_scaled holds them.")
        return " ".join(filter(None, notes))

    def P(self, k: int) -> Array:
        """(n, m_k), over the monomials of degree k in lexicographic order, each times its multinomial's root."""
        terms = self._expansion.table.span(as_order(as_order(k), self.order))
        block = self._gradient.unscaled(terms)
        lost = np.isnan(block)
        if lost.any():
            sizes = np.frexp(self._gradient.coefficients[:, terms])[1] + self._gradient.powers[terms]
            if sizes[lost].max() > 0 or not np.abs(block[~lost]).max(initial=0) > 1e-290:
                raise ProblemError(
                    f"P_{k} has entries near 1e{sizes[lost].max() * np.log10(2):.0f}, outside a float's range. "
                    f"Use P_scaled({k}), or rescale the states.",
                    cause="out_of_range",
                )
            message = (
                f"{lost.sum()} entries of P_{k} are too small for a float and read 0. P_scaled({k}) has them."
            )
            warnings.warn(message, RuntimeWarning, stacklevel=2)
            block[lost] = 0.0
        return block

    def P_scaled(self, k: int) -> tuple[Array, Array]:
        """`(mantissas, powers)` with P_k = mantissas * 2^powers, one power for each column, at any range."""
        terms = self._expansion.table.span(as_order(as_order(k), self.order))
        return self._gradient.coefficients[:, terms].copy(), self._gradient.powers[terms]

    def log_norms(self) -> Array:
        """log10 of the spectral norms of P_1 .. P_order."""
        return self._convergence.radii.log_norms / np.log(10)

    def roundoff(self) -> Array:
        """For P_1 .. P_order, an estimate of the largest error relative to the largest entry."""
        return self._expansion.relative_roundoff()

    def _deviations(self, x: Any) -> tuple[Array, tuple[int, ...]]:
        points = as_points(x, self._n, "x")
        return np.ascontiguousarray(points.reshape(-1, self._n) - self._point.state), points.shape[:-1]

    @cached_property
    def _distance(self) -> Distance:
        return Distance(self._closed_loop, self.P(1))

    def _region(self, given: Any) -> Region:
        return region_at(self._point, given)

    def _controller(self, order: int | None = None, law: str = "minimiser") -> Controller:
        solved = Solved(self._point, self._gradient, self._u, self._w)
        chosen = named_law(law, solved, as_order(order, self.order))
        return Controller(chosen, self.problem.states, self.problem.inputs, lambda: self._distance)

    def value(self, x: Any, order: int | None = None) -> Array:
        """The cost-to-go V at x (..., n)."""
        deviations, shape = self._deviations(x)
        parts = self._gradient.parts(deviations, as_order(order, self.order))
        values = np.einsum("pkn,pn,k->p", parts, deviations, 1 / np.arange(2, parts.shape[1] + 2))
        return _finite(values.reshape(shape))[()]

    def gradient(self, x: Any, order: int | None = None) -> Array:
        deviations, shape = self._deviations(x)
        parts = self._gradient.parts(deviations, as_order(order, self.order))
        return _finite(parts.sum(axis=1).reshape(*shape, self._n))

    def control(self, x: Any, order: int | None = None, law: str = "minimiser") -> Array:
        """The input (..., m).

        The "minimiser" law minimises the Hamiltonian for the truncated V_x, and keeps within the limits. The
        "polynomial" law is the Taylor polynomial of the optimal input, and does not. "lqr" is the linear law,
        clipped to the limits.
        """
        return self._controller(order, law).control(x)

    def polynomial(self, order: int | None = None) -> list[Any]:
        """The polynomial law, as one SymPy expression in the states for each input."""
        from nlr.export.symbolic import polynomial_law  # loads SymPy

        return polynomial_law(self.problem.states, self._point, self._u, as_order(order, self.order))

    def residual(self, x: Any, order: int | None = None, relative: bool = False) -> Array:
        """L + V_x . x' under `control`; NaN outside the model's domain. `relative` divides by its terms' sizes."""
        return np.asarray(self._residuals(x, [as_order(order, self.order)], relative)[0])[()]

    def _residuals(self, x: Any, orders: Sequence[int], relative: bool) -> Array:
        deviations, shape = self._deviations(x)
        loops = [close_loop(self._point, self._gradient, self._w, order) for order in orders]
        values, sizes = hamiltonian_at(loops, deviations)
        return (values / np.where(sizes > 0, sizes, 1) if relative else values).reshape(len(orders), *shape)

    def residual_by_degree(self, order: int | None = None) -> dict[int, float]:
        """For degrees 2 to order + 1, the HJB residual relative to its terms. Only round-off should be left."""
        return residual_by_degree(self._point, self._gradient, self._w, as_order(order, self.order))

    @cached_property
    def _convergence(self) -> Convergence:
        return Convergence(Radii(self._point, self._expansion))

    def _directions(self, directions: Any) -> Array:
        if isinstance(directions, Integral):
            return unit_vectors.spread(self._n, directions)  # type: ignore[arg-type]
        return unit_vectors.unit(directions, self._n)

    def radius(self, directions: Any, order: int | None = None, tolerance: float | None = None) -> Radius:
        """The radius of convergence along vectors (..., n), or along that many evenly spread directions.

        With a `tolerance`, each ray is followed past any order until its relative error is that small.
        """
        return self._convergence.radius(self._directions(directions), as_order(order, self.order), tolerance)

    def inradius(self, region: Any = None, tolerance: float | None = 0.01) -> Inradius:
        """The least radius over all directions, in the region's scales. `tolerance=None` keeps to the solved orders."""
        return self._convergence.inradius(None if region is None else self._region(region).scale, tolerance)

    def r_star(self, order: int | None = None) -> Radius:
        """The paper's r*, from the spectral norms of P_k: a lower bound on the radius in every direction."""
        return self._convergence.r_star(as_order(order, self.order))

    def simulate(
        self,
        x0: Any,
        horizon: float,
        order: int | None = None,
        law: str = "minimiser",
        sample_time: Any = None,
        delay: Any = 0,
        plant: Any = None,
        *,
        objective: Any = None,
    ) -> Simulation:
        """Integrate the true plant under `control`, from x0 for `horizon` units of time.

        The input is computed every `sample_time`, applied `delay` later, and held. `plant` gives parameter values
        for the plant alone. `objective` is one more integrand.
        """
        controller = self._controller(order, law)
        return controller.simulate(x0, horizon, sample_time, delay, plant, objective=objective)

    def attraction(
        self,
        directions: Any,
        horizon: float,
        max_radius: float | None = None,
        order: int | None = None,
        law: str = "minimiser",
        region: Any = None,
        sample_time: Any = None,
        delay: Any = 0,
        plant: Any = None,
    ) -> Attraction:
        """How far out along each direction, both ways, the controller still stabilises in simulation.

        With a `region`, a count of directions is spread in its scales, and no start lies outside it.
        """
        controller = self._controller(order, law)
        return controller.attraction(directions, horizon, max_radius, region, sample_time, delay, plant)

    def _search(self) -> Search:
        return Search(self._point, self.gain, self._distance)

    def optimum(self, x0: Any) -> Optimum:
        """The optimal path from x0 over all time, and its cost. It does not depend on the order solved."""
        return optimum(self._search(), x0)

    def fit(
        self, region: Any = None, order: int | None = None, *, progress: bool = True, warn: bool = True
    ) -> Fitted:
        """A near-optimal law for the whole region: of this order, or of the lowest that is good enough.

        It does not depend on the order solved. It warns of any part of the region that it does not stabilise.
        A solution that was loaded from a study with `fit` needs no region, and has that study's law ready.
        """
        stored = self._stored_fit
        if region is None:
            if not stored:
                raise ProblemError("give each state a half-width, or [low, high].", ("region",))
            region, order = stored.region, stored.order if order is None else order
        box = self._region(region)
        if stored and order == stored.order and box.is_same(self._region(stored.region)):
            fitted = stored.restore()
        else:
            fitted = Fitted.of(fit(self._search(), box, order, progress), self._controller(1))
        if warn:
            fitted.warn_of_losses()
        return fitted

    def restore_fit(self, arrays: Mapping[str, Any]) -> Fitted:
        """The law that gave these `to_arrays`, without fitting again."""
        return Fitted.of(Fit.from_arrays(self._point, arrays), self._controller(1))

    def export(
        self,
        language: str,
        order: int | None = None,
        name: str = "nlr_control",
        law: str = "minimiser",
        precision: str = "double",
        region: Any = None,
    ) -> str:
        """The source of a stand-alone `control`, in "c", "matlab" or "numpy"; "h" is the header for C.

        Outside a `region` it gives LQR's input, and the status 2. "single" `precision` is checked, or refused.
        """
        return self._controller(order, law).export(language, name, precision, region)

    def to_casadi(self, order: int | None = None, law: str = "minimiser", region: Any = None) -> Functions:
        """`.value` and `.control` as CasADi functions of x."""
        cost_to_go = Law("series", self._point, self._gradient, as_order(order, self.order), Gives.GRADIENT)
        return self._controller(order, law).to_casadi(region, cost_to_go)

    def to_control(self, order: int | None = None, law: str = "minimiser") -> Any:
        """A python-control I/O system from the states to the inputs, with their names as signal names."""
        return self._controller(order, law).to_control()

    def to_arrays(self) -> dict[str, Array]:
        """Plain arrays from which `Problem.restore` rebuilds this solution."""
        return pack(self._expansion, self._point)


def _finite(values: Array) -> Array:
    if not np.isfinite(values).all():
        warnings.warn("the series overflows at a state far outside its radius.", RuntimeWarning, stacklevel=3)
    return values
