"""Which parameters a study's settings depend on, and what each swept one changes."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, Literal

from nlr.expressions.parser import names_in
from nlr.expressions.tokens import plain_name

if TYPE_CHECKING:
    from nlr.problem import Problem

Role = Literal["plant", "limit", "weight", "error", "loop"]


def _texts(formulas: Any) -> Iterator[str]:
    if isinstance(formulas, str):
        yield formulas
    elif isinstance(formulas, dict | list):
        for entry in formulas.values() if isinstance(formulas, dict) else formulas:
            yield from _texts(entry)


def names_behind(formulas: Any, file: Any) -> dict[str, Any]:
    """The names in any arrangement of expressions, through definitions too: each with its definition, or None."""
    definitions = {plain_name(name): source for name, source in file.definitions.items()}
    found: dict[str, Any] = {}
    waiting = list(_texts(formulas))
    while waiting:
        for name in names_in(waiting.pop()) - found.keys():
            found[name] = definitions.get(name)
            waiting += _texts(found[name])
    return dict(sorted(found.items()))


def _swept(file: Any) -> list[str]:
    return [*(file.sample.ranges if file.sample else file.together), *file.sweep]


def swept_behind(formulas: Any, file: Any) -> list[str]:
    names = names_behind(formulas, file)
    return [name for name in _swept(file) if plain_name(name) in names]


def roles(file: Any, problem: "Problem") -> dict[str, Role]:
    """For each swept parameter, the first that it enters: the plant, a limit, the cost, the error of the
    simulated plant, or none of them."""
    equations = problem._equations
    limits = [end for it in equations.saturations.values() for end in (it.below, it.above)]
    entered: dict[Role, set[int]] = {
        "plant": set(
            equations.graph.reachable([*equations.dynamics, *equations.mass, *equations.rest_values])
        ),
        "limit": set(equations.graph.reachable(limits)),
        "weight": set(equations.graph.reachable([equations.cost])),
    }
    errors = swept_behind(file.simulate and file.simulate.plant, file)
    entered["error"] = {equations.parameters[name] for name in errors}
    return {
        name: next((role for role, nodes in entered.items() if equations.parameters[name] in nodes), "loop")
        for name in _swept(file)
    }


def moves(region: Any, file: Any, problem: "Problem") -> bool:
    """Whether a region may differ between the points, by its ends or by the equilibrium."""
    # With more unknowns than equations, the cost chooses among the equilibria.
    movers = {"plant", "weight"} if len(file.equilibrium_guess) > len(problem.states) else {"plant"}
    is_searched = file.equilibrium_guess and movers & set(roles(file, problem).values())
    return bool(is_searched or swept_behind([region, file.equilibrium], file))
