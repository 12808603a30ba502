"""The linear-quadratic part of a problem: x' = A x + B u, with cost (x'Qx + 2 x'Nu + u'Ru)/2."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from nlr.errors import Key, ProblemError
from nlr.series.kernel import Array
from nlr.solver.modes import hidden_modes

_EPS = float(np.finfo(float).eps)


class Linearisation(NamedTuple):
    A: Array
    B: Array
    Q: Array
    R: Array
    N: Array

    def gain(self, value: Array) -> Array:
        return np.linalg.solve(self.R, self.B.T @ value + self.N.T)

    def scaled(self, states: Array, inputs: Array) -> "Linearisation":
        """The same problem in x / states and u / inputs."""
        x, u = states[:, None], inputs[:, None]
        return Linearisation(
            self.A * x.T / x, self.B * u.T / x, self.Q * x * x.T, self.R * u * u.T, self.N * x * u.T
        )

    def without_cross_term(self) -> tuple[Array, Array, Array]:
        """A, B R^-1 B' and Q after the change of input that removes N."""
        both, n = np.linalg.solve(self.R, np.concatenate([self.N.T, self.B.T], axis=1)), len(self.A)
        from_n, from_b = both[:, :n], both[:, n:]
        return self.A - self.B @ from_n, self.B @ from_b, self.Q - self.N @ from_n


class Regulator(NamedTuple):
    value: Array  # P_1
    error: Array  # the final Newton correction, which stands for the error in `value`
    shift: Array  # states in units of 2^shift are of like importance


def solve_riccati(problem: Linearisation, states: Sequence[str], inputs: Sequence[str]) -> Regulator:
    """The stabilising solution, with its poles and residual checked, or a refusal that says why there is none."""
    problem, shift = balanced(problem, inputs)
    scale = np.ldexp(1.0, shift)
    found = _attempt(problem, _from_hamiltonian) or _attempt(problem, _from_pencil)
    # Round-off moves a pole that belongs on the axis by a root of eps, so slow poles get a closer look.
    if found is None or found[2].real.max() > -1e-3 * max(np.abs(found[2]).max(), np.abs(problem.A).max()):
        _check_modes(problem, states, failed=found is None)
        found = found or _attempt(problem, _from_dear_input)
        if found is not None and _touches_axis(problem, found[2]):
            found = None
    if found is None:
        raise _no_solution(problem, states, inputs)
    value, step, _ = found
    diagonal = np.diag(value)
    seen = diagonal > 1e-10 * np.abs(value).max()
    if seen.any():
        logs = np.log2(diagonal[seen])
        shift[seen] -= np.round((logs - logs.mean()) / 2).astype(int)
    with np.errstate(all="ignore"):
        value, step = value / np.outer(scale, scale), step / np.outer(scale, scale)
    if not np.isfinite(value).all():
        raise _overflow("the Riccati solution")
    return Regulator(value, step, shift - shift.max())


def _overflow(what: str) -> ProblemError:
    return ProblemError(f"{what} overflows a float. Rescale the states or inputs.", (), "out_of_range")


def balanced(problem: Linearisation, inputs: Sequence[str]) -> tuple[Linearisation, Array]:
    """The problem in units that bring its entries to like sizes, and those of the states as powers of two."""
    problem = problem._replace(Q=_symmetric(problem.Q), R=_symmetric(problem.R))
    input_scale = _check_input_weight(problem.R, inputs)
    shift = _balancing_shift(problem)
    return problem.scaled(np.ldexp(1.0, shift), input_scale), shift


def _symmetric(matrix: Array) -> Array:
    return (matrix + matrix.T) / 2


def _refusal(message: str, key: Key) -> ProblemError:
    return ProblemError(message, key, "no_solution")


def _check_input_weight(weight: Array, inputs: Sequence[str]) -> Array:
    """Returns the powers of two that bring R's diagonal near 1."""
    diagonal = np.diag(weight)
    if (diagonal > 0).all():
        scale = np.ldexp(1.0, -(np.frexp(diagonal)[1] // 2))
        if len(inputs) == 1 or np.linalg.eigvalsh(weight * np.outer(scale, scale))[0] > 10 * _EPS:
            return scale
        detail = f"its smallest eigenvalue is {np.linalg.eigvalsh(weight)[0]:.3g}"
    else:
        detail = f"the weight of {inputs[int(np.argmin(diagonal))]} is {diagonal.min():g}"
    raise _refusal(
        f"the input weight R (L_uu at the equilibrium) is not positive definite: {detail}. "
        "Give every input a positive quadratic cost.",
        ("cost",),
    )


def _balancing_shift(problem: Linearisation) -> Array:
    with np.errstate(all="ignore"):
        a, reach, q = problem.without_cross_term()
    n = len(a)
    sizes = np.empty((2 * n, 2 * n))
    sizes[:n, :n], sizes[:n, n:], sizes[n:, :n], sizes[n:, n:] = a, reach, q, a.T
    if not np.isfinite(sizes).all():
        raise _overflow("the linearisation")
    np.fill_diagonal(sizes, 0)
    logs = np.log2(lapack.dgebal(sizes, scale=1, permute=0)[3])
    return np.round((logs[:n] - logs[n:]) / 2).astype(np.int64)


def _from_hamiltonian(problem: Linearisation) -> Array:
    """The stable subspace by Schur's method: a start for Newton's at a tenth of the pencil's cost."""
    a, reach, q = problem.without_cross_term()
    n, matrix = len(a), np.empty((2 * len(a), 2 * len(a)))
    matrix[:n, :n], matrix[:n, n:], matrix[n:, :n], matrix[n:, n:] = a, -reach, -q, -a.T
    basis = lapack.dgees(lambda real, _: real < 0, matrix, sort_t=1)[4]
    return _symmetric(np.linalg.solve(basis[:n, :n].T, basis[n:, :n].T))


def _from_dear_input(problem: Linearisation) -> Array:
    """With the cost in a unit that suits an unstable plant whose input is weak, where P is far larger than Q."""
    a, reach, _ = problem.without_cross_term()
    unit = np.abs(a).max() / np.abs(reach).max()
    return unit * _from_hamiltonian(
        problem._replace(Q=problem.Q / unit, R=problem.R / unit, N=problem.N / unit)
    )


def _from_pencil(problem: Linearisation) -> Array:
    a, b, q, r, n = problem
    return linalg.solve_continuous_are(a, b, q, r, s=n if n.any() else None)


def _attempt(
    problem: Linearisation, start: Callable[[Linearisation], Array]
) -> tuple[Array, Array, Array] | None:
    """The solution, the last Newton step and the poles; None unless they pass every check."""
    a, b, q, r, n = problem
    try:
        with np.errstate(all="ignore"):
            free = not q.any() and not n.any() and np.linalg.eigvals(a).real.max() < 0
            value = q if free else start(problem)
            for _ in range(8):
                gain = problem.gain(value)
                closed_loop = a - b @ gain
                triangle, _, real, imaginary, basis, _, _ = lapack.dgees(lambda *_: 0, closed_loop)
                if not real.max() < -10 * _EPS * np.abs(closed_loop).max():
                    return None
                flow, spent = value @ a, gain.T @ r @ gain
                residual = flow + flow.T + q - spent
                turned, factor, _ = lapack.dtrsyl(triangle, triangle, -basis.T @ residual @ basis, trana="T")
                step = _symmetric(basis @ turned @ basis.T) / factor
                value = _symmetric(value) + step
                if np.abs(step).max() <= 1e-11 * np.abs(value).max():
                    break
    except (np.linalg.LinAlgError, ValueError):
        return None
    terms = (np.abs(value) @ np.abs(a)).max() + np.abs(q).max() + np.abs(spent).max()
    accurate = np.abs(residual).max() <= 1e-8 * terms and np.abs(step).max() <= 1e-6 * np.abs(value).max()
    return (value, step, real + 1j * imaginary) if accurate else None


def _check_modes(problem: Linearisation, states: Sequence[str], failed: bool) -> None:
    with np.errstate(all="ignore"):
        a, _, q = problem.without_cross_term()
    if not all(np.isfinite(matrix).all() for matrix in (a, q, *problem)):
        raise _overflow("the linearisation")
    margin = (1e-6 if failed else 1e-9) * np.abs(a).max()
    hidden = hidden_modes(problem.A.T, problem.B.T, lambda real: real >= -margin)
    if hidden:
        raise out_of_reach(hidden.described(states, margin), has_input=bool(problem.B.any()))
    if hidden := hidden_modes(a, q, lambda real: abs(real) <= margin):
        raise out_of_sight(hidden.described(states, margin))


def out_of_sight(modes: str, remark: str = "") -> ProblemError:
    message = (
        f"the cost cannot see {modes}, on the imaginary axis, so no optimal controller stabilises the plant."
    )
    return _refusal(f"{message} {remark}Add a quadratic weight there.", ("cost",))


def out_of_reach(modes: str, has_input: bool, remark: str = "") -> ProblemError:
    if has_input:
        message = f"the linearisation is not stabilisable: no input reaches {modes}."
        remedy = "Add an input that acts there, or remove those states."
    else:
        message = f"the linearisation has no input (dF/du is 0), so it is not stabilisable in {modes}."
        remedy = "An input must enter to first order."
    return _refusal(f"{message} {remark}{remedy}", ("dynamics",))


def _touches_axis(problem: Linearisation, poles: Array) -> bool:
    """Whether some steady oscillation, at the frequency of a slow pole, costs nothing to within round-off.

    The pole then belongs on the axis. It takes terms of the cost that cancel: `_check_modes` finds the rest.
    """
    a, b, q, r, n = problem
    if not n.any() and np.linalg.eigvalsh(q)[0] >= -1e-12 * np.abs(q).max():
        return False
    weight = np.block([[q, n], [n.T, r]])
    for pole in poles[(poles.imag >= 0) & (poles.real > -1e-3 * max(np.abs(poles).max(), np.abs(a).max()))]:
        motions = np.linalg.svd(np.hstack([a - 1j * pole.imag * np.eye(len(a)), b]))[2][len(a) :].conj().T
        costs, mixes = np.linalg.eigh(motions.conj().T @ weight @ motions)
        cheapest = np.abs(motions @ mixes[:, 0])
        if costs[0] <= 1e-13 * (cheapest @ np.abs(weight) @ cheapest):
            return True
    return False


def _no_solution(problem: Linearisation, states: Sequence[str], inputs: Sequence[str]) -> ProblemError:
    noise = 1e-12 * np.abs(problem.Q).max()
    values, vectors = np.linalg.eigh(problem.Q)
    start = "the Riccati equation has no stabilising solution"
    on_axis = f"{start}, since it leaves poles on the imaginary axis"
    if values[0] < -noise:
        state = states[int(np.argmax(np.abs(vectors[:, 0])))]
        message = (
            f"{on_axis}: the state weight Q is indefinite, chiefly in {state}. Make the cost non-negative."
        )
    elif np.linalg.eigvalsh(_symmetric(problem.without_cross_term()[2]))[0] < -noise:
        i, j = divmod(int(np.argmax(np.abs(problem.N))), len(inputs))
        message = (
            f"{on_axis}: the cross term {states[i]}*{inputs[j]} makes the cost indefinite. "
            "Reduce it, or raise the weights."
        )
    else:
        message = (
            f"{start} that double precision can find: a mode is barely reachable, or is near the imaginary "
            "axis and barely seen by the cost. Bring the weights closer together, or rescale the model."
        )
    return _refusal(message, ("cost",))
