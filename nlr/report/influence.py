"""How strongly each swept parameter moves the radius."""

from dataclasses import dataclass

import numpy as np

from nlr.report.reading import Array
from nlr.report.results import Results
from nlr.report.scales import thinned

_LEVELS = 9  # steps on a fine grid would measure the estimate's noise, not its slope
_FEWEST_CASES = 6


@dataclass(frozen=True)
class Influence:
    """NaN stands for what the study cannot tell."""

    name: str
    elasticity: float  # d log r / d log parameter: the median over a grid, or a fit over cases
    least: float  # the 10th and 90th percentiles of that slope over a grid
    most: float
    strength: float  # its mean size, in which rises and falls do not cancel
    share: float  # of the variance of log r, explained by this parameter alone
    rises: bool  # whether the radius does, as the parameter grows; on a grid, by more than its intervals
    falls: bool


def ranked(results: Results) -> list[Influence]:
    """The strongest first: by slope where all have one on a grid, else by share of variance."""
    ranking = results.ranking
    with np.errstate(all="ignore"):
        logs = np.where(np.isfinite(ranking.radius), np.log(ranking.radius), np.nan)
    known = np.flatnonzero(np.isfinite(logs))
    if len(known) < 2:
        return []
    fitted, influences = _fitted_slopes(results, known, logs[known]), []
    for name in ranking.parameters:
        is_grid, values = name in results.grid_parameters, results.column(name, known)
        if (values == values[0]).all():
            continue
        share = variance_share(values, logs[known], is_grid)
        slopes = np.empty(0)
        if is_grid:
            slopes = grid_slopes(
                logs.reshape(results.design.shape), results.axis_of(name), results.scales[name].values
            )
        if len(slopes):
            middle, least, most = np.percentile(slopes, [50, 10, 90])
            influences.append(
                Influence(
                    name, middle, least, most, np.abs(slopes).mean(), share, *seen_to_move(results, name)
                )
            )
        else:
            slope = fitted.get(name, np.nan)
            moves = seen_to_move(results, name) if is_grid else (slope > 0.005, slope < -0.005)
            influences.append(Influence(name, slope, np.nan, np.nan, np.nan, share, *moves))
    measure = "strength" if is_by_slope(influences) else "share"
    return sorted(influences, key=lambda influence: -np.nan_to_num(getattr(influence, measure), nan=-1))


def strongest_first(results: Results) -> list[str]:
    return list(
        dict.fromkeys([*(influence.name for influence in ranked(results)), *results.ranking.parameters])
    )


def is_by_slope(influences: list[Influence]) -> bool:
    return all(np.isfinite(influence.strength) for influence in influences)


def grid_slopes(logs: Array, axis: int, values: Array) -> Array:
    """d log r / d log |value| between neighbours along one axis, wherever both logarithms exist."""
    usable = np.flatnonzero(np.isfinite(values) & (values != 0))
    has_radius = np.isfinite(np.moveaxis(logs, axis, 0).reshape(len(values), -1)).sum(axis=1) > 0
    usable = usable[has_radius[usable]]
    usable = usable[np.argsort(values[usable])][thinned(len(usable), _LEVELS)]
    ratios = values[usable][1:] / values[usable][:-1]
    rises = np.diff(np.moveaxis(logs.take(usable, axis), axis, -1))
    slopes = rises[..., ratios > 0] / np.log(ratios[ratios > 0])
    return slopes[np.isfinite(slopes)]


def seen_to_move(results: Results, name: str) -> tuple[bool, bool]:
    """Whether the radius rises, and whether it falls, by more than its intervals as a grid parameter grows in size."""
    ranking, values, rises, falls = results.ranking, results.scales[name].values, False, False
    for side in (np.flatnonzero(values >= 0), np.flatnonzero(values <= 0)):
        low, high = (
            np.moveaxis(
                np.where(ranking.resolved, end, np.nan).reshape(results.design.shape),
                results.axis_of(name),
                0,
            )[side[np.argsort(np.abs(values[side]))]]
            for end in (ranking.low, ranking.high)
        )
        rises |= bool((low > np.fmin.accumulate(high)).any())
        falls |= bool((high < np.fmax.accumulate(low)).any())
    return rises, falls


def variance_share(values: Array, logs: Array, is_grid: bool) -> float:
    """The correlation ratio: it sees a peak or a dip too, which a correlation coefficient does not."""
    total = ((logs - logs.mean()) ** 2).sum()
    levels, groups = np.unique(values, return_inverse=True)
    if not is_grid and len(logs) < _FEWEST_CASES:
        return np.nan
    if total <= 1e-12 * len(logs):
        return 0.0
    if not is_grid and len(levels) > (bins := min(max(round(len(logs) ** 0.5), 2), 32)):
        groups = groups * bins // len(levels)
    counts = np.bincount(groups)
    share = (counts * (np.bincount(groups, logs) / counts - logs.mean()) ** 2).sum() / total
    if not is_grid:  # take off what as many groups would explain of noise
        share = 1 - (1 - share) * (len(logs) - 1) / (len(logs) - len(counts))
    return float(np.clip(share, 0, 1))


def _fitted_slopes(results: Results, known: Array, logs: Array) -> dict[str, float]:
    """A power law over the cases, if their parameters vary apart from each other."""
    if not results.design.case_parameters:
        return {}
    columns, has_slope = {}, set()
    for name in results.ranking.parameters:
        values = results.column(name, known)
        if np.isfinite(values).all() and ((values > 0).all() or (values < 0).all()):
            columns[name] = np.log(np.abs(values))
            has_slope.add(name)
        else:
            columns[name] = results.scales[name].position(values)
    columns = {name: column - column.mean() for name, column in columns.items() if np.ptp(column) > 0}
    if not columns or len(logs) < len(columns) + 2:
        return {}
    matrix = np.column_stack(list(columns.values()))
    sizes = np.linalg.norm(matrix, axis=0)
    slopes, _, rank, _ = np.linalg.lstsq(matrix / sizes, logs - logs.mean(), rcond=0.1)
    pairs = zip(columns, slopes / sizes, strict=True)
    return {name: float(slope) for name, slope in pairs if name in has_slope and rank == len(columns)}


def entangled(results: Results) -> list[str]:
    """Case parameters that rise and fall together, so that no measure can tell their effects apart."""
    names = [name for name in results.ranking.parameters if name in results.design.case_parameters]
    if len(names) < 2:
        return []
    ranks = [np.searchsorted(results.scales[name].levels, results.scales[name].values) for name in names]
    close = np.abs(np.corrcoef(ranks)) > 0.9
    return [name for name, row in zip(names, close, strict=True) if row.sum() > 1]
