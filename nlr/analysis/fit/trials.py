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

    def run(self, start: Array, optimal: Example | None) -> Simulation:
        """For far longer than the linear loop or the optimal path needs. The run ends once it has settled."""
        solver = self._solver
        horizon = max(30 * solver.mesh.sum(), 5 * optimal.path.widths.sum() if optimal else 0)
        return self._simulator.run(solver.point.state + start * solver.unit, horizon)

    def runs(self, examples: Sequence[Example]) -> list[Simulation]:
        return [self.run(it.path.start, it) for it in examples]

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
