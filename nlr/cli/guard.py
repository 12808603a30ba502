"""The box outside which an exported law gives way to LQR."""

import warnings
from argparse import Namespace
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from nlr.errors import ProblemError
from nlr.quantities import counted
from nlr.study import Study

if TYPE_CHECKING:
    from nlr.fitted import Fitted
    from nlr.solution import Solution

_MARGIN = 0.1  # of the distance from the equilibrium, for the starts that were not tried


def study_region(study: Study, flag: str) -> dict[str, Any]:
    if "region" not in study.resolved:
        raise ProblemError("the study has no `region`. Add one.", (flag,))
    return dict(study.resolved["region"])


def _paths(study: Study, solution: "Solution", simulate: Callable[..., Any]) -> list[Any]:
    """The states along each of the study's runs that this law stabilises."""
    if "starts" not in study.analyses:
        return []
    starts = study.analyses["starts"].measure(solution, {})["start_state"]
    options = study.analyses["simulation"].loop.options(solution)
    return [run.x for run in (simulate(start, **options) for start in starts) if run.stabilised]


def guarded(study: Study, solution: "Solution", simulate: Callable[..., Any]) -> Any:
    """The study's region. Runs that leave it would not be those that the report judged."""
    region = solution._region(study_region(study, "--guard"))
    if leaving := sum(not region.holds(path).all() for path in _paths(study, solution, simulate)):
        warnings.warn(
            f"{counted(leaving, 'run')} of the study went outside the region, where this code gives LQR's input. "
            "It may lose starts that the report shows stabilised. --envelope widens the guard to hold those runs.",
            RuntimeWarning,
            stacklevel=2,
        )
    return region


def envelope(study: Study, solution: "Solution", simulate: Callable[..., Any], box: Any = None) -> Any:
    """The region, or another box, widened to hold the study's stabilised runs."""
    if box is None and "starts" not in study.analyses:
        raise ProblemError("the study has no runs to hold. Add `simulate`.", ("--envelope",))
    region, rest = solution._region(box or study_region(study, "--envelope")), solution.equilibrium
    seen = np.vstack([rest, *_paths(study, solution, simulate)])
    low, high = seen.min(axis=0), seen.max(axis=0)
    low = np.where(low < region.low, low + _MARGIN * (low - rest), region.low)
    high = np.where(high > region.high, high + _MARGIN * (high - rest), region.high)
    return dict(zip(study.problem.states, np.column_stack([low, high]).tolist(), strict=True))


def fitted_guard(study: Study, solution: "Solution", fitted: "Fitted", arguments: Namespace) -> Any:
    """The fit's region, unless that would keep a recommended law from doing what the report says."""
    lost = fitted.validation.lost_by_guard
    is_widened = arguments.envelope or (lost and arguments.recommended and not arguments.guard)
    if lost and not arguments.envelope:
        warnings.warn(
            f"with LQR's input outside the region, this law loses {counted(lost, 'validation start')}, whose runs "
            "swing out of it. "
            + ("So its guard is widened to hold them." if is_widened else "--envelope widens the guard."),
            RuntimeWarning,
            stacklevel=2,
        )
    return envelope(study, solution, fitted.simulate, fitted.envelope) if is_widened else fitted.region
