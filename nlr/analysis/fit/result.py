"""A fit from start to finish, and its form as plain arrays."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nlr.analysis.fit.atlas import Atlas
from nlr.analysis.fit.lessons import Lessons
from nlr.analysis.fit.progress import Progress
from nlr.analysis.fit.sizes import OTHER_LOST_STARTS, highest_order, terms
from nlr.analysis.fit.training import Training
from nlr.analysis.fit.validation import Validation, validate
from nlr.analysis.optimum.search import Search
from nlr.errors import ProblemError
from nlr.laws.law import Gives, Law, Switch
from nlr.model.arguments import as_order
from nlr.model.operating_point import OperatingPoint
from nlr.model.region import Region
from nlr.series.kernel import Array
from nlr.series.monomials import monomials
from nlr.series.taylor import Series
from nlr.series.threads import one_blas_thread


@dataclass(frozen=True, eq=False)
class Fit:
    law: Law
    region: Region
    validation: Validation
    asked_order: int | None

    def to_arrays(self) -> dict[str, Array]:
        """Floats, in the shapes that `sizes` gives."""
        law, checked, n = self.law, self.validation, len(self.region.low)
        held, others = law.polynomial.coefficients, checked.other_lost_starts
        spare = terms(n, highest_order(n, self.asked_order)) - held.shape[1]
        switch = law.switch.series.coefficients if law.switch else np.zeros((len(held) + 1, held.shape[1]))
        arrays: dict[str, Any] = {
            "fit_order": law.order,
            "fit_validation_stabilised": checked.stabilised,
            "fit_median_gap": checked.median_gap,
            "fit_worst_gap": checked.worst_gap,
            "fit_order_chosen": self.asked_order is None,
            "fit_lost_by_guard": checked.lost_by_guard,
            "fit_coefficients": np.pad(held, ((0, 0), (0, spare))),
            "fit_switch": np.pad(switch, ((0, 0), (0, spare))),
            "fit_switch_offset": law.switch.offset if law.switch else np.nan,
            "fit_shift": law.polynomial.shift,
            "fit_region": [self.region.low, self.region.high],
            "fit_envelope": checked.envelope,
            "fit_validation_start": checked.starts,
            "fit_validation_gap": checked.gaps,
            "fit_validation_recoverable": checked.recoverable,
            "fit_other_lost_start": np.vstack(
                [others, np.full((OTHER_LOST_STARTS - len(others), n), np.nan)]
            ),
        }
        return {name: np.array(values, float) for name, values in arrays.items()}

    @classmethod
    def from_arrays(cls, point: OperatingPoint, arrays: Mapping[str, Any]) -> "Fit":
        def read(name: str) -> Array:
            return np.array(arrays[f"fit_{name}"], float)

        if not read("order") >= 1:
            raise ProblemError("this point holds no fitted law, since its fit failed.")
        n, order, others = len(point.state), int(read("order")), read("other_lost_start")
        polynomial, rows = (
            Series(
                monomials(n, order), read(name)[:, : terms(n, order)].copy(), read("shift").astype(np.int64)
            )
            for name in ("coefficients", "switch")
        )
        switch = None if np.isnan(offset := read("switch_offset")) else Switch(rows, float(offset))
        low, high = read("region")
        region = Region(low, high, point.state.copy())
        validation = Validation(
            read("validation_start"),
            read("validation_gap"),
            read("validation_recoverable") == 1,
            others[np.isfinite(others).all(axis=1)],
            read("envelope"),
            int(read("lost_by_guard")),
        )
        law = Law("fitted", point, polynomial, order, Gives.FREE_INPUT, region=region, switch=switch)
        return cls(law, region, validation, None if read("order_chosen") else order)


def fit(search: Search, region: Region, order: Any, progress: bool) -> Fit:
    asked = None if order is None else highest_order(search.solver.n, as_order(order))
    tell = Progress(progress)
    atlas = Atlas(search, tell)
    with one_blas_thread(), np.errstate(all="ignore"):
        training = Training(Lessons(atlas, region), tell)
        chosen = training.of_order(asked) if asked else training.lowest_that_suffices()
        law, suspects = chosen.law, training.suspects(chosen)
        tell(f"validating order {law.order}")
        validation = validate(atlas, law, region, training.lessons.examples(1), suspects)
    return Fit(replace(law, region=region), region, validation, asked)
