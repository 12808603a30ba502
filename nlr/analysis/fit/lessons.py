"""The optimal paths that a fit learns from, in batches that are found when first needed."""

from functools import cache

import numpy as np

from nlr.analysis.fit.atlas import Atlas, Example
from nlr.analysis.fit.basis import Basis
from nlr.analysis.fit.kinks import Kink, find_kinks
from nlr.analysis.fit.regression import Nodes
from nlr.analysis.fit.sizes import terms
from nlr.errors import ProblemError
from nlr.model.region import Region
from nlr.series.kernel import Array

_SEED = 7000  # far from that of a study's starts
_MARGIN = (
    0.05  # how far the first starts reach past the region, since a polynomial is worst at its data's edge
)
_SCOUTS = 8


class Lessons:
    """Starts are in the solver's units."""

    def __init__(self, atlas: Atlas, region: Region) -> None:
        self.search, self._atlas, self._region, self._solver = (
            atlas.search,
            atlas,
            region,
            atlas.search.solver,
        )
        self._size = min(256, 64 * self._solver.n)
        self._batches: list[list[Example]] = []
        self._pathless: list[Array] = []
        self.nodes = cache(lambda batches: Nodes(self._solver, self.examples(batches)))

    def batch(self, index: int) -> list[Example]:
        while (done := len(self._batches)) <= index:
            # Each batch has its own stretch, so that no two share their corners.
            starts = (1 + _MARGIN / (1 + 4 * done)) * self._atlas.starts(
                self._region, self._size, _SEED + done
            )
            # In many states no start of a box lies near its middle, and in a wide box none near the equilibrium.
            starts[3::8] *= np.linspace(0.15, 1, len(starts[3::8]))[:, None]
            starts[7::8] *= np.geomspace(1e-3, 0.15, len(starts[7::8]))[:, None]
            found = self._atlas.paths(starts, self.examples(done), 0 if done else _SCOUTS)
            self._pathless.append(starts[[it is None for it in found]])
            self._batches.append(list(filter(None, found)))
            if len(self._batches[-1]) < 2:
                raise ProblemError(
                    f"a path to the equilibrium was found from only {len(self._batches[-1])} of {self._size} starts, "
                    "so there is nothing to fit. Give a smaller region, or wider input limits.",
                    ("region",),
                    "no_solution",
                )
        return self._batches[index]

    def examples(self, batches: int) -> list[Example]:
        return [example for index in range(batches) for example in self.batch(index)]

    def pathless(self, batches: int) -> Array:
        """The starts from which no path was found."""
        return np.vstack(self._pathless[:batches])

    def fewest_batches(self, order: int) -> int:
        return 1 << (terms(self._solver.n, order) // (3 * self._size)).bit_length()

    def basis(self, order: int, nodes: Nodes) -> Basis:
        extent = np.maximum(nodes.extent, self._region.scale / self._solver.unit)
        return Basis(self._solver, order, extent)

    def kinks(self, batches: int) -> tuple[list[Kink], Nodes]:
        """Those that lie among these batches, and the batches' nodes with those of the paths from near them."""
        examples = self.examples(batches)
        kinks, more = find_kinks(self._atlas, examples, self._size // 4)
        return kinks, Nodes(self._solver, examples + more)
