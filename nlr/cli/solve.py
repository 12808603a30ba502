"""`nlr solve`."""

import math
import textwrap
import warnings
from argparse import Namespace
from decimal import Decimal
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from nlr.cli.files import study_files
from nlr.cli.point import given_values, parameters_of
from nlr.cli.rehearsal import rehearsing
from nlr.study import Study, load_study
from nlr.study.analyses.inradius import Inradius
from nlr.study.analyses.radii import Radii
from nlr.study.probing import described_point

if TYPE_CHECKING:
    from nlr.solution import Solution

_MOST_TERMS, _WIDTH = 60, 100


def main(arguments: Namespace) -> None:
    study = load_study(study_files([arguments.study] if arguments.study else [])[0])
    with rehearsing():
        _solve(study, arguments)


def _solve(study: Study, arguments: Namespace) -> None:
    values, order = given_values(arguments.at, study), arguments.order or study.orders[-1]
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # printed below, as the note
        solution = study.problem.solve(order, parameters_of(study, values), study.coordinates)
    at = described_point(dict(solution.parameters))
    print(f"{study.title}, order {order}" + f", at {at}" * bool(at))
    _show("Equilibrium", _equilibrium(solution))
    _show("Gain K, with u = -K x", _gain(solution))
    _show("Closed-loop poles", [_pole(pole) for pole in solution.poles if pole.imag >= 0])
    _show("Controller, as a Taylor polynomial", _controller(solution, arguments.all_terms))
    _show("Radius of convergence (an estimate, not a certificate)", _radii(solution, study))
    _show("Note", [solution.note] if solution.note else [])


def _show(heading: str, lines: list[str]) -> None:
    if lines:
        print(f"\n{heading}\n" + textwrap.indent("\n".join(lines), "  "), flush=True)


def _equilibrium(solution: "Solution") -> list[str]:
    names = solution.problem.states + solution.problem.inputs
    rest = np.concatenate([solution.equilibrium, solution.equilibrium_input])
    if not rest.any():
        return []
    return [described_point(dict(zip(names, rest, strict=True))), "Below, dx is the deviation of x from it."]


def _gain(solution: "Solution") -> list[str]:
    problem = solution.problem
    rows = [["", *problem.states]]
    rows += [
        [name, *(f"{k + 0:.6g}" for k in row)]
        for name, row in zip(problem.inputs, solution.gain, strict=True)
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True)) for row in rows]


def _pole(pole: complex) -> str:
    return f"{pole.real:.6g}" + f" +/- {pole.imag:.6g}j" * bool(pole.imag)


def _controller(solution: "Solution", all_terms: bool) -> list[str]:
    from nlr.series.monomials import term_count

    problem, n = solution.problem, len(solution.problem.states)
    fitting = [k for k in range(1, solution.order + 1) if all_terms or term_count(n, k) <= _MOST_TERMS]
    degree, lines = max(fitting, default=1), []
    for name, terms in zip(problem.inputs, polynomial_terms(solution, degree), strict=True):
        lines.append(f"{'d' * _is_moved(solution)}{name} =")
        for term in [terms[0].replace("+ ", "").replace("- ", "-"), *terms[1:]] if terms else ["0"]:
            if len(lines[-1]) + len(term) > _WIDTH:
                lines.append("   ")
            lines[-1] += f" {term}"
    if degree < solution.order:
        lines.append(f"... and terms of degree {degree + 1} to {solution.order}, which --all-terms prints.")
    for name, (low, high) in zip(problem.inputs, solution.limits, strict=True):
        if math.isfinite(low) or math.isfinite(high):
            lines.append(
                f"The law of `nlr export` keeps {name} in [{low:g}, {high:g}]. The polynomial does not."
            )
    return lines


def _is_moved(solution: "Solution") -> bool:
    return bool(solution.equilibrium.any() or solution.equilibrium_input.any())


def polynomial_terms(solution: "Solution", degree: int) -> list[list[str]]:
    """For each input, its signed terms by degree. Decimals hold what is outside a float's range."""
    from nlr.series.monomials import term_exponents

    arrays, names = solution.to_arrays(), ["d" * _is_moved(solution) + x for x in solution.problem.states]
    laws: list[list[str]] = [[] for _ in solution.problem.inputs]
    for t, powers in enumerate(term_exponents(len(names), degree).tolist()):
        multinomial = math.factorial(sum(powers)) // math.prod(map(math.factorial, powers))
        scale = Decimal(multinomial).sqrt() * Decimal(2) ** -int(np.dot(powers, arrays["state_shift"]))
        monomial = "*".join(x + f"^{p}" * (p > 1) for x, p in zip(names, powers, strict=True) if p)
        for terms, stored in zip(laws, arrays["U_scaled"][:, t].tolist(), strict=True):
            if stored:
                size = abs(Decimal(stored) * scale)
                terms.append(
                    f"{'+-'[stored < 0]} {float(size) if abs(size.adjusted()) < 300 else size:.6g}*{monomial}"
                )
    return laws


def _radii(solution: "Solution", study: Study) -> list[str]:
    if solution._point.kink is not None:
        return ["There is none: the model has no series beyond order 1."]
    r_star = solution.r_star()
    if math.isinf(r_star.low):
        return ["r* is infinite: the series ends."]
    lines = _inradius(solution, cast(Inradius, study.analyses["inradius"]))
    lines += [_interval("r*", r_star), f"The paper's root test gives {r_star.root_test:.4g}."]
    directions = cast(Radii, study.analyses["radii"]).directions
    along = solution.radius(directions)
    if along.resolved.any():
        tightest = int(np.argmin(np.where(along.resolved, along.estimate, np.inf)))
        lines.append(
            f"{along.resolved.sum()} of {len(along.resolved)} directions are resolved. "
            f"The tightest of them is {_vector(directions[tightest])}, at {along.estimate[tightest]:.4g}."
        )
    return lines


def _inradius(solution: "Solution", asked: Inradius) -> list[str]:
    found = solution.inradius(asked.region, None)
    if asked.tolerance and not found.resolved:
        found = solution.inradius(asked.region, asked.tolerance)
    lines = [_interval("inradius", found)]
    if not found.resolved and not asked.tolerance:
        lines.append("Add `rays: {tolerance: 0.01}` to the study to follow the series past the solved order.")
    if 0 < found.low < math.inf:
        lines[0] += f" It is tightest along {_vector(found.direction)}." * found.resolved
        if asked.region is not None:
            corners = math.sqrt(len(found.direction))
            lines.append(
                f"It is in the region's scales: the faces are within 1, and the corners within {corners:.3g}."
            )
    return lines


def _interval(name: str, radius: Any) -> str:
    if math.isinf(radius.low):
        return f"{name} is infinite."
    if radius.resolved:
        return f"{name} = {radius.estimate:.4g}, between {radius.low:.4g} and {radius.high:.4g}."
    if math.isfinite(radius.high):
        return f"{name} is not resolved: it is between {radius.low:.4g} and {radius.high:.4g}."
    return f"{name} is not resolved" + f": it is at least {radius.low:.4g}" * bool(radius.low > 0) + "."


def _vector(direction: Any) -> str:
    return f"({', '.join(f'{round(entry, 3) + 0:g}' for entry in direction)})"
