"""The entry point: a control problem, ready to be solved at any parameter values."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from nlr.model.arguments import as_order, as_parameters
from nlr.model.equations import Equations
from nlr.model.operating_point import Model, OperatingPoint
from nlr.series.kernel import Array
from nlr.solution import Solution
from nlr.solver.arrays import unpack
from nlr.solver.caveats import check_roundoff
from nlr.solver.expansion import expand
from nlr.solver.size import check_size
from nlr.sources.arguments import plain_arguments


class Problem:
    """Minimise the integral of `cost` over all time, subject to `mass_matrix @ x' = dynamics`.

    `cost` is the whole integrand: there is no hidden factor of 1/2. An expression is a number, a string or a
    SymPy expression. Every refusal is a `ProblemError`.

    Args:
        states, inputs: their names.
        dynamics: one expression for each state, as a list or by name. Or a function f(x, u) or
            f(x, u, parameters), a CasADi Function, a python-control system, or a method of SymPy's mechanics.
        cost: the running cost, zero and stationary at the equilibrium: an expression, or a function as above.
        parameters: names and default values. `solve` may override any.
        saturation: for an input, a limit on its distance from its equilibrium value; `[low, high]`, limits
            on the input itself; or `{"limit": ..., "phi": an odd, bounded expression in v}` for a shape
            other than tanh.
        equilibrium: values of states and inputs; 0 where absent. Expressions may use them as `<name>_eq`.
        equilibrium_guess: states and inputs whose equilibrium values are to be found, from these guesses.
        definitions: named sub-expressions, in any order.
        mass_matrix: n by n; it may depend on the states.
        A, B: add `A x + B u` to the dynamics. Names default to x1.. and u1.. with them.
        Q, R, N: add `x'Qx + u'Ru + 2 x'Nu` to the cost, in deviations from the equilibrium.
        elementwise: `{"dynamics": ..., "cost": ...}`, expressions in `x` that are added for each state.
        quadratic: H, n by n^2, which adds `H @ kron(x, x)` to the dynamics.

    Any matrix may be the name of a .npy, .npz, .mat, .mtx or CSV file.
    """

    def __init__(
        self,
        states: Sequence[Any] | None = None,
        inputs: Sequence[Any] | None = None,
        dynamics: Any = None,
        cost: Any = None,
        parameters: Mapping[Any, Any] | None = None,
        saturation: Mapping[Any, Any] | None = None,
        equilibrium: Mapping[Any, Any] | None = None,
        *,
        equilibrium_guess: Mapping[Any, Any] | None = None,
        definitions: Mapping[Any, Any] | None = None,
        mass_matrix: Any = None,
        A: Any = None,
        B: Any = None,
        Q: Any = None,
        R: Any = None,
        N: Any = None,
        elementwise: Mapping[str, Any] | None = None,
        quadratic: Any = None,
    ) -> None:
        self._equations = Equations(plain_arguments(dict(locals()), Path()))
        self._model = Model(self._equations)

    def __repr__(self) -> str:
        return (
            f"Problem(states={list(self.states)}, inputs={list(self.inputs)}, parameters={self.parameters})"
        )

    @property
    def states(self) -> tuple[str, ...]:
        return self._equations.states

    @property
    def inputs(self) -> tuple[str, ...]:
        return self._equations.inputs

    @property
    def parameters(self) -> dict[str, float]:
        """The default values."""
        return dict(self._equations.defaults)

    @property
    def used_parameters(self) -> frozenset[str]:
        return self._equations.used_parameters

    @property
    def fingerprint(self) -> str:
        """A hash of the equations. The parameters' values are no part of it."""
        return self._equations.fingerprint

    def latex(self) -> list[str]:
        """The problem typeset, one line for each equation."""
        from nlr.model.typeset import typeset  # loads SymPy

        return typeset(self._equations)

    def write_study(self, path: str | os.PathLike[str], orders: Sequence[int], **keys: Any) -> None:
        """Write the problem as a study file that needs no function or other file, with any further `keys`."""
        from nlr.sources.study_file import study_text  # loads PyYAML

        Path(path).write_text(study_text(self._equations, {"orders": orders, **keys}), encoding="utf-8")

    def _at(self, parameters: Mapping[Any, Any] | None) -> OperatingPoint:
        defaults = self._equations.defaults
        return self._model.at({**defaults, **as_parameters(parameters, defaults)})

    def _solvable_at(self, parameters: Mapping[Any, Any] | None, order: int) -> OperatingPoint:
        point = self._at(parameters)
        if point.kink and order > 1:
            remedy = "The model has a linearisation, so order 1 can be solved. For more, use a smooth form."
            raise point.kink.refusal(point.hamiltonian.equations, remedy)
        check_roundoff(point)
        return point

    def check(self, order: int, parameters: Mapping[Any, Any] | None = None) -> None:
        """Raise what `solve` would, short of solving the Riccati equation."""
        check_size(self._solvable_at(parameters, as_order(order)).hamiltonian, as_order(order), mixed=False)

    def solve(
        self, order: int, parameters: Mapping[Any, Any] | None = None, coordinates: str = "auto"
    ) -> Solution:
        """The series to P_order: the controller has this degree, and V one more.

        `coordinates` is "original" for the paper's Algorithm 1, "conditioned" for its Algorithm 2, or "auto"
        to turn to Algorithm 2 where round-off is measured to need it. P_k is always in your coordinates.
        """
        point = self._solvable_at(parameters, as_order(order))
        expansion = expand(self._equations, point, as_order(order), coordinates)
        return Solution(self, self._model.everywhere(point), expansion)

    def restore(
        self,
        arrays: Mapping[str, Array],
        parameters: Mapping[Any, Any] | None = None,
        order: int | None = None,
    ) -> Solution:
        """The solution that gave these `Solution.to_arrays()` at these parameters, cut to `order` if given."""
        point = self._solvable_at(parameters, 1)
        return Solution(self, self._model.everywhere(point), unpack(arrays, point, order))
