"""Rows of a table that sum up the others, as a spreadsheet adds them, and are no cases."""

import re
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nlr.study.refusal import FileError

_TOTAL = re.compile(
    r"\b(?:(?:sub)?tota(?:ls?|le|al|ux)|sum|sums|summe|somme|suma|summa|(?:ins)?gesamt\w*|ergebnis|итого|всего)\b"
    r"|[σ∑]$|[合总總小][计計]"
)
_MEAN = re.compile(r"\b(?:mean|average|avg|mittelwert|durchschnitt|moyenne|promedio|среднее)\b|平均")
_SHOWN_DIGITS = 5e-3  # a spreadsheet saves a total as it shows it, rounded


def check_totals(
    path: Path, lines: Sequence[int], columns: Mapping[str, Sequence[float]], remarks: Sequence[Sequence[str]]
) -> None:
    """Refuse a row that is both called a total and is one. Warn where there is only one sign of it."""
    values = np.array(list(columns.values())).T
    with np.errstate(invalid="ignore", over="ignore"):
        above, below = _sums_before(values), _sums_before(values[::-1])[::-1]
        sums_above, sums_below = _close(values, above), _close(values, below)
        means = _close(values * np.arange(len(values))[:, None], above)
    for row, cells in enumerate(remarks):
        text, doubt = " ".join(cells).strip(), ""
        name = text.casefold().removeprefix("grand ").rstrip(": ")
        if (sums_above[row] or sums_below[row]) and _TOTAL.search(name):
            raise FileError(
                path, lines[row], f"'{text[:40]}' is the sum of other rows, and no case. Remove it."
            )
        if _TOTAL.fullmatch(name):
            doubt = f"'{text}' is named like a total"
        elif row > 1 and means[row] and _MEAN.search(name):
            doubt = f"'{text[:40]}' is the mean of the rows above"
        elif 1 < row == len(lines) - 1 and sums_above[row]:
            by_chance = (row == 2 or len(columns) == 1) and (
                text or not any(remarks[row - 1])
            )  # as in 1, 2, 3
            doubt = "" if by_chance else "the last row is the sum of those above"
        if doubt:
            warnings.warn(
                f"{path}:{lines[row]}: {doubt}. It is solved as a case: remove it if it is none.",
                stacklevel=1,
            )


def _sums_before(values: NDArray[Any]) -> NDArray[Any]:
    return np.vstack([np.full_like(values[:1], np.nan), values[:-1].cumsum(axis=0)])


def _close(first: NDArray[Any], second: NDArray[Any]) -> NDArray[Any]:
    return np.asarray(np.isclose(first, second, rtol=_SHOWN_DIGITS, atol=0).all(axis=1))
