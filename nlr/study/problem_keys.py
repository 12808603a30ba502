"""The keys of a study file that state the problem."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, TypeAdapter, WithJsonSchema

from nlr.expressions.pasted import unpasted
from nlr.sources.arguments import as_study_data, plain_arguments
from nlr.study import fields
from nlr.study.fields import Expression
from nlr.study.section import Section

_SCALARS = {"type": "array", "items": {"type": ["number", "string"]}}
_SPARSE = {
    "type": "object",
    "properties": {"shape": _SCALARS, "entries": {"type": "array", "items": _SCALARS}},
    "additionalProperties": False,
}
Matrix = Annotated[
    fields.Matrix,
    BeforeValidator(unpasted),
    WithJsonSchema({"anyOf": [TypeAdapter(fields.Matrix).json_schema(), _SPARSE]}),
]


class Elementwise(Section):
    """Expressions in `x`, added for each state in turn."""

    dynamics: Expression = None
    cost: Expression = None


class ProblemKeys(Section):
    """The arguments of `nlr.Problem`."""

    states: fields.Names | None = None
    """The names of the states. With `A` they default to x1, x2, ..."""
    inputs: fields.Names | None = None
    """The names of the inputs. With `B` they default to u1, u2, ..."""
    parameters: dict[str, fields.Number] = {}
    """Names and default values. Any may be swept."""
    definitions: dict[str, Expression] = {}
    """Named sub-expressions, in any order."""
    dynamics: fields.Dynamics = None
    """The rate of each state: by name, or as a list in the order of `states`."""
    mass_matrix: Matrix = None
    """M in M(x) x' = dynamics."""
    A: Matrix = None
    """Adds A x to the dynamics."""
    B: Matrix = None
    """Adds B u to the dynamics."""
    quadratic: Matrix = None
    """H, n by n^2. Adds H kron(x, x) to the dynamics."""
    cost: Expression = None
    """The whole integrand: there is no hidden factor of 1/2."""
    Q: Matrix = None
    """Adds x'Qx to the cost."""
    R: Matrix = None
    """Adds u'Ru to the cost."""
    N: Matrix = None
    """Adds 2 x'Nu to the cost."""
    elementwise: Elementwise | None = None
    saturation: dict[str, fields.Limit] = {}
    """For an input: a limit, [low, high], or {limit, phi}."""
    equilibrium: dict[str, Expression] = {}
    """Values of states and inputs; 0 where absent."""
    equilibrium_guess: dict[str, Expression] = {}
    """States and inputs whose equilibrium values are found at each point, from these guesses."""


def with_sources_read(data: Any, folder: Path) -> Any:
    """A study's keys, with the contents of each matrix file and the trace of each function in their places."""
    if not isinstance(data, dict):
        return data
    given = {key: data.get(key) for key in ProblemKeys.model_fields}
    given |= {key: data[key].split(",") for key in ("states", "inputs") if isinstance(given[key], str)}
    return as_study_data(data | plain_arguments(given, folder))
