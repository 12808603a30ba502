"""The report's sections. The page knows them by this list alone."""

from collections.abc import Callable
from typing import NamedTuple

from nlr.report.parts import Finding, Table
from nlr.report.results import Results
from nlr.report.sections import attraction, convergence, fitted, points, recommendation, trade
from nlr.report.sections.closed_loop import baseline, costs, optimum, responses, tables
from nlr.report.sections.region import axes, slices
from nlr.report.sections.region import words as trust
from nlr.report.sections.sensitivity import figures as effects
from nlr.report.sections.sensitivity import words as parameters
from nlr.report.style import Plot

Part = Callable[[Results], Plot | Table | str | None]


class Section(NamedTuple):
    anchor: str
    heading: str
    parts: list[Part]  # a figure's files are named after its function
    needs: Callable[[Results], object] = lambda results: results.solved.any()


_LOOP: list[Part] = [tables.laws, tables.measures, responses.closed_loop, costs.cost_by_order]
_LOOP += [costs.cost_by_start, tables.costs, costs.orders_by_parameter, responses.closed_loop_by_parameter]
_LOOP += [tables.laws_over_sweep]
_EFFECTS: list[Part] = [effects.sensitivity, effects.sensitivity_pairs, effects.influence]
SECTIONS = [
    Section("closed-loop", "Closed loop", _LOOP, lambda results: results.is_simulated),
    Section("fit", "The fitted law", [fitted.fits]),
    Section("attraction", "Region of attraction", [attraction.attraction]),
    Section("region", "Region of convergence", [slices.region, axes.radius_by_state, axes.rays]),
    Section("sensitivity", "Sensitivity", [*_EFFECTS, parameters.influences]),
    Section("trade", "Radius against performance", [trade.trade]),
    Section("points", "Points", [points.points], lambda it: it.solved.any() and it.design.size > 1),
    Section("convergence", "Convergence", [convergence.convergence, convergence.by_order]),
    Section("linear", "The linear loop", [tables.linear_loop]),
    Section("failures", "Failed points", [points.failures], lambda results: True),
]


def findings(results: Results) -> list[Finding]:
    """The design comes first, unless nothing was simulated or most points failed."""
    found = [points.finding(results), convergence.finding(results)]
    if results.solved.any():
        design = recommendation.finding(results, fitted.cautions(results) + attraction.cautions(results))
        others = [section.finding(results) for section in (fitted, attraction, parameters, trust)]
        main = [*others, design]
        if results.is_simulated:
            main = [design, baseline.finding(results), optimum.finding(results), *others]
        found = [found[0], *main, found[1]] if results.solved.mean() < 0.5 else main + found
    return [finding for finding in found if finding]
