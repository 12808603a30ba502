"""A law in closed loop, from starts whose optimal costs are known."""

import math
from collections.abc import Sequence

import numpy as np

from nlr.analysis.fit.atlas import Example
from nlr.analysis.optimum.search import Search
from nlr.analysis.simulation import Simulation, Simulator
from nlr.laws.law import Law
from nlr.series.kernel import Array


class Trials:
    def __init__(self, search: Search, law: Law) -> None:
        self._solver, self._simulator = search.solver, Simulator(law, search.distance)

    def run_from(self, x0: Array, duration: float = 0.0) -> Simulation:
        """For far longer than this, or than the linear loop needs. The run ends once it has settled."""
        return self._simulator.run(x0, max(30 * self._solver.mesh.sum(), 5 * duration))

    def run(self, start: Array, optimal: Example | None) -> Simulation:
        """From a start in the solver's units."""
        x0 = self._solver.point.state + start * self._solver.unit
        return self.run_from(x0, optimal.path.widths.sum() if optimal else 0.0)

    def gaps(self, examples: Sequence[Example], most_lost: int) -> Array:
        """Failing runs are slow. So once too many are lost, the rest count as lost too."""
        gaps, lost = np.full(len(examples), np.inf), 0
        for i, example in enumerate(examples):
            gaps[i] = gap(self.run(example.path.start, example), example)
            lost += math.isinf(gaps[i])
            if lost > most_lost:
                break
        return gaps


def gap(run: Simulation, optimal: Example) -> float:
    if not run.stabilised or math.isnan(run.cost):
        return math.inf
    return (run.cost - optimal.cost) / (abs(optimal.cost) or optimal.size or 1.0)
