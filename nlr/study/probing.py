"""Trying a study's points, short of solving them, to refuse a mistake before any worker starts."""

import numpy as np

from nlr.errors import ProblemError
from nlr.study.analyses import Analysis
from nlr.study.analyses.site import Site
from nlr.study.design import Design
from nlr.study.study import Study

_PROBES = 1000
_PROBES_WITH_SEARCH = 16  # finding an equilibrium costs as much as a solve


def described_point(point: dict[str, float]) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in point.items())


def spread_indices(design: Design, count: int) -> list[int]:
    """Every point of a small design. Of a large one, `count` scattered points, the same on each call."""
    if design.size <= count:
        return list(range(design.size))
    return sorted(np.random.default_rng(0).choice(design.size, count, replace=False).tolist())


def _extreme_indices(design: Design) -> list[int]:
    indices = []
    for name in design.parameters:
        stride = int(np.prod(design.shape[design.dims.index(design.dim_of(name)) + 1 :]))
        indices += [stride * int(pick(design.values[name])) for pick in (np.argmin, np.argmax)]
    return indices


def first_mistake(study: Study) -> tuple[int, ProblemError] | None:
    """A point and its fault, where that is a mistake in the study rather than a point that fails."""
    design, searches = study.design, "equilibrium_guess" in study.resolved
    indices = {
        *spread_indices(design, _PROBES_WITH_SEARCH if searches else _PROBES),
        *_extreme_indices(design),
    }
    faults = []
    for index in sorted(indices):
        if error := _fault(study, design.point(index)):
            if _is_mistake(study, error):
                return index, error
            faults.append((index, error))
    is_everywhere = len(faults) == len(indices) and (len(indices) == design.size or _fault(study, {}))
    return faults[0] if is_everywhere else None


def check_point(study: Study, order: int, point: dict[str, float]) -> None:
    study.problem.check(order, point)
    if checked := [it for it in study.analyses.values() if type(it).check is not Analysis.check]:
        site = Site.at(study.problem, point)
        for analysis in checked:
            analysis.check(site)


def _fault(study: Study, point: dict[str, float]) -> ProblemError | None:
    try:
        check_point(study, study.orders[-1], point)
    except ProblemError as error:
        return ProblemError(error.message, ("orders",), error.cause) if error.cause == "too_large" else error
    return None


def _is_mistake(study: Study, error: ProblemError) -> bool:
    if any(key in analysis.keys for key in error.key[:1] for analysis in study.analyses.values()):
        return True
    if error.key[:1] == ("saturation",):
        # An equilibrium input that moves past [low, high] at some points is a finding, not a slip.
        is_moved = study.resolved.keys() & {"equilibrium", "equilibrium_guess"}
        return not is_moved or "positive" in error.message
    is_given_wrongly = error.cause == "equilibrium" and error.key[:1] in (("dynamics",), ("cost",))
    return is_given_wrongly or error.cause == "too_large"
