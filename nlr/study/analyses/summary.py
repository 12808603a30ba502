"""What every point stores: its status, r*, residuals, and the linear closed loop."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from nlr.status import Status
from nlr.study.analyses.declaration import Analysis, Coordinates, Values, Variable, by_field
from nlr.study.analyses.radii import RADIUS, Radii

if TYPE_CHECKING:
    from nlr.problem import Problem
    from nlr.solution import Solution

RADIUS_FRACTIONS = (0.25, 0.5, 0.75)
_RESIDUAL_DIRECTIONS = 8
_SIGNED_FRACTIONS = np.outer(RADIUS_FRACTIONS, [1, -1])[:, :, None, None]


@dataclass(frozen=True, eq=False)
class Summary(Analysis):
    radii: Radii

    name = "summary"
    needs = ("radii", "region", "inradius", "rays")
    variables = {
        "status": Variable((), "whether the point was solved, or why not", "int8", Status),
        "message": Variable((), "why the point failed, or a caution about a solved one", "str"),
        "r_star": Variable(("order",), "estimate of r*, a lower bound on the radius in every direction"),
        "r_star_low": Variable(("order",), "lower end of the interval of r*"),
        "r_star_high": Variable(("order",), "upper end of the interval of r*"),
        "r_star_resolved": Variable(("order",), "whether the series shows r*", "bool"),
        "r_star_root_test": Variable(("order",), "the paper's r*"),
        "radius_min": Variable(("order",), "the least radius over the directions"),
        "radius_low_min": Variable(("order",), "the least radius_low over the directions"),
        "radius_resolved_share": Variable(("order",), "the share of the directions that are resolved"),
        "hjb_residual": Variable(
            ("order", "radius_fraction"),
            "the largest relative HJB residual at a fraction of the highest order's radius",
        ),
        "P_log_norm": Variable(("series_degree",), "log10 of the spectral norm of P_k"),
        "P_relative_roundoff": Variable(("series_degree",), "round-off in P_k over its largest entry"),
        "lqr_gain": Variable(("input", "state"), "K, with u = -K x to first order"),
        "pole_real": Variable(("pole_index",), "real parts of the closed-loop poles, slowest last"),
        "pole_imag": Variable(("pole_index",), "imaginary parts of the closed-loop poles"),
        "equilibrium_state": Variable(("state",), "the state about which the series is taken"),
        "equilibrium_input": Variable(("input",), "the input that holds it"),
        "input_low": Variable(("input",), "the lowest value of the input"),
        "input_high": Variable(("input",), "the highest value of the input"),
    }
    reserves = (*variables, "radius_fraction", "pole_index")

    @classmethod
    def asked(cls, file: Any, problem: "Problem") -> Self:
        return cls(Radii.asked(file, problem))

    def measure(self, solution: "Solution", known: Values) -> Values:
        poles, limits = solution.poles, solution.limits
        reach = np.where(known["radius_resolved"][-1], known["radius"][-1], known["radius_low"][-1])
        return {
            "status": Status.SOLVED,
            "message": solution.note,
            **by_field("r_star", self._r_stars(solution, known), RADIUS),
            "radius_min": np.min(known["radius"], axis=1),
            "radius_low_min": np.min(known["radius_low"], axis=1),
            "radius_resolved_share": np.mean(known["radius_resolved"], axis=1),
            "hjb_residual": self._residuals(solution, reach),
            "P_log_norm": solution.log_norms(),
            "P_relative_roundoff": solution.roundoff(),
            "lqr_gain": solution.gain,
            "pole_real": poles.real,
            "pole_imag": poles.imag,
            "equilibrium_state": solution.equilibrium,
            "equilibrium_input": solution.equilibrium_input,
            "input_low": limits[:, 0],
            "input_high": limits[:, 1],
        }

    def _r_stars(self, solution: "Solution", known: Values) -> list[Any]:
        """r* cannot exceed the radius in any direction, so the sharpest of those correct it."""
        from nlr.analysis.convergence import under
        from nlr.model.region import Region

        scaled = known["inradius_direction"]
        if "region_low" in known:
            scaled = scaled / Region(known["region_low"], known["region_high"], solution.equilibrium).scale
        bounds = [
            np.hstack(
                [
                    known[f"inradius{end}"] / np.linalg.norm(scaled),
                    known.get(f"ray_radius{end}", []),
                    known[f"radius{end}"][-1],
                ]
            )
            for end in ("", "_low", "_high")
        ]
        return [under(solution._convergence.spectral(k), *bounds) for k in self.radii.orders]

    def _residuals(self, solution: "Solution", reach: NDArray[Any]) -> NDArray[Any]:
        """Every order is tried at the same states: both ways along a few directions, the narrowest among them."""
        orders, directions = self.radii.orders, self.radii.directions
        reach = np.where(np.isinf(reach).all(), 1.0, reach)
        usable = np.flatnonzero((reach > 0) & (reach < np.inf))
        if not len(usable):
            return np.full((len(orders), len(RADIUS_FRACTIONS)), np.nan)
        step = -(-len(usable) // (_RESIDUAL_DIRECTIONS - 1))
        chosen = np.append(usable[::step], usable[reach[usable].argmin()])
        states = solution.equilibrium + _SIGNED_FRACTIONS * (reach[chosen, None] * directions[chosen])
        return np.fmax.reduce(np.abs(solution._residuals(states, orders, relative=True)), axis=(2, 3))

    def coordinates(self, problem: "Problem") -> Coordinates:
        return {"radius_fraction": (("radius_fraction",), np.array(RADIUS_FRACTIONS))}
