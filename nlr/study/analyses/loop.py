"""The `simulate` section: the loop as it is built, and what is required of it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, Self

from nlr.errors import ProblemError, located
from nlr.study import fields, limits
from nlr.study.analyses.site import Site
from nlr.study.dependence import roles, swept_behind
from nlr.study.section import Section

if TYPE_CHECKING:
    from nlr.problem import Problem
    from nlr.solution import Solution


class Require(Section):
    """Limits that the recommended design must meet from every start."""

    settling_time: fields.Positive | None = None
    saturated_time: fields.NotNegative | None = None
    """The longest that an input may spend at its limit."""
    peak: dict[str, fields.Positive] = {}
    """For a state or an input, the largest distance from its equilibrium."""
    offset: dict[str, fields.Positive] = {}
    """For a state, the largest distance from its equilibrium at which a wrong plant may settle."""

    def spelled(self, problem: "Problem") -> Self:
        """With the names checked, and written as the problem writes them."""
        from nlr.model.arguments import as_mapping

        with located("simulate", "require", "peak"):
            peak = as_mapping(self.peak, problem.states + problem.inputs, "state or input")
        with located("simulate", "require", "offset"):
            offset = as_mapping(self.offset, problem.states, "state")
        return self.model_copy(update={"peak": peak, "offset": offset})


class Simulate(Section):
    """Closed-loop runs of LQR, of every order and of any fitted law, at every point."""

    initial_states: fields.Vectors | None = None
    """States as they are, not deviations from the equilibrium."""
    samples: Annotated[int, *fields.counted(1, limits.STARTS)] | None = None
    """How many more starts to draw from the `region`, its faces and corners included."""
    horizon: fields.Positive
    """How long each run lasts, in the model's unit of time."""
    optimum: fields.Flag | None = None
    """Whether to find the true optimal cost from each start."""
    sample_time: fields.Expression = None
    """The input is computed this often, and held."""
    delay: fields.Expression = None
    """Each input is applied this long after its sample."""
    plant: dict[str, fields.Expression] = {}
    """Parameter values of the simulated plant, such as {m: 1.2*m}. The laws keep those they were solved for."""
    objective: fields.Expression = None
    """One integrand for every point, by which designs of different weights are compared."""
    require: Require | None = None


@dataclass(frozen=True)
class Loop:
    """Each entry but the horizon may be an expression."""

    horizon: float
    sample_time: Any = None
    delay: Any = None
    plant: dict[str, Any] | None = None
    objective: Any = None

    @classmethod
    def of(cls, file: Any, problem: "Problem") -> Self:
        given = file.simulate
        for name in swept_behind(given.objective, file):
            if roles(file, problem)[name] in ("weight", "error", "loop"):
                raise ProblemError(
                    f"it uses the swept parameter '{name}', so the points could not be compared by it. "
                    "Write a number in its place.",
                    ("simulate", "objective"),
                )
        return cls(given.horizon, given.sample_time, given.delay, given.plant or None, given.objective)

    def formulas(self) -> Any:
        return [self.sample_time, self.delay, self.plant, self.objective]

    def options(self, solution: "Solution") -> dict[str, Any]:
        """The keyword arguments of `simulate` at this solution's point."""
        return self._at(Site.of(solution))

    def _at(self, site: Site) -> dict[str, Any]:
        def value(source: Any, *key: str) -> float:
            with located("simulate", *key):
                return site.value(source)

        options: dict[str, Any] = {"horizon": self.horizon}
        for key in ("sample_time", "delay"):
            if (source := getattr(self, key)) is not None:
                options[key] = value(source, key)
        if self.plant:
            options["plant"] = {name: value(source, "plant", name) for name, source in self.plant.items()}
        return options if self.objective is None else options | {"objective": self.objective}

    def check(self, site: Site) -> None:
        from nlr.model.conditions import read_conditions

        with located("simulate"):
            read_conditions(site.point, self.sample_time, self.delay or 0, self.plant, self.objective)
