"""The keys of a study file that state the problem."""

from typing import Annotated

from pydantic import BeforeValidator

from nlr.expressions.pasted import unpasted
from nlr.study import fields
from nlr.study.fields import Expression
from nlr.study.section import Section

Matrix = Annotated[fields.Matrix, BeforeValidator(unpasted)]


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
