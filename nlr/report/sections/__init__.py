"""The report's sections. The page and the index know them by this list alone."""

from collections.abc import Callable
from typing import NamedTuple

from nlr.report.results import Results
from nlr.report.sections import attraction, convergence, points, trade
from nlr.report.sections.closed_loop import costs, responses
from nlr.report.sections.closed_loop import words as order
from nlr.report.sections.region import figures as region
from nlr.report.sections.region import words as trust
from nlr.report.sections.sensitivity import figures as effects
from nlr.report.sections.sensitivity import words as parameters
from nlr.report.style import Plot
from nlr.report.wording import Finding, Table

Part = Callable[[Results], Plot | Table | list[Table] | str | None]


class Section(NamedTuple):
    anchor: str
    heading: str
    parts: list[Part]  # a figure's files are named after its function
    needs: Callable[[Results], object] = lambda results: results.solved.any()


_LOOP: list[Part] = [responses.closed_loop, costs.cost_by_order, order.costs, costs.orders_by_parameter]
_LOOP += [responses.closed_loop_by_parameter, order.orders_over_sweep, order.linear_loop]
_EFFECTS: list[Part] = [effects.sensitivity, effects.sensitivity_pairs, effects.influence]
SECTIONS = [
    Section("convergence", "Convergence", [convergence.convergence, convergence.by_order]),
    Section("region", "Region of convergence", [region.region, region.radius_by_state]),
    Section("sensitivity", "Sensitivity", [*_EFFECTS, parameters.influences]),
    Section("closed-loop", "Closed loop", _LOOP, lambda results: results.solved.any() and results.runs),
    Section("closed-loop", "Closed loop", _LOOP[-1:], lambda r: r.solved.any() and not r.runs),
    Section("attraction", "Region of attraction", [attraction.attraction]),
    Section("trade", "Radius against performance", [trade.trade]),
    Section("points", "Points", [points.points], lambda r: r.solved.any() and r.design.size > 1),
    Section("failures", "Failed points", [points.failures], lambda results: True),
]


def findings(results: Results) -> list[Finding]:
    asked = [parameters, order, trust, attraction] if results.solved.any() else []
    asked.insert(0 if results.solved.mean() < 0.5 else len(asked), points)
    return [found for section in [*asked, convergence] if (found := section.finding(results))]
