"""A law as the text of a stand-alone function."""

import re
import textwrap
from typing import Any

from nlr.errors import ProblemError, suggestion
from nlr.export.languages import ALIASES, LANGUAGES, Language, with_floats
from nlr.export.printer import Printer
from nlr.export.routine import DONE, OUTSIDE, UNDEFINED, Routine
from nlr.export.single import PROMISED, in_single_precision
from nlr.model.region import Region
from nlr.version import __version__


def export(
    routine: Routine,
    states: tuple[str, ...],
    inputs: tuple[str, ...],
    language: Any,
    name: Any,
    precision: Any,
) -> str:
    key = _choice("language", ALIASES.get(str(language).lower(), language), list(LANGUAGES))
    target, about = LANGUAGES[key], _describe(routine, states, inputs)
    _check_name(name, target)
    if _choice("precision", precision, ["double", "single"]) == "single":
        if key not in ("c", "h"):
            raise ProblemError(f'single precision is for C. Export {key} with precision="double".')
        target, (routine, checked) = with_floats(target), in_single_precision(routine, states)
        box = "its region" if routine.region else _box(checked, states)
        about.append(f"In single precision, it was checked to {PROMISED:.0e} of the inputs' size over {box}.")
        about += ["Its terms nearly cancel, so their rounding errors are summed too."] * routine.compensated
    u, status = routine.results
    printer = Printer(target, [*u, status])
    lines = printer.lines + [
        target.fill("assign", name=target.entry("u", j), value=printer.text(entry))
        for j, entry in enumerate(u)
    ]
    codes = f"{DONE}, or {UNDEFINED} with NaN in u where the law is undefined"
    codes += f", or {OUTSIDE} with LQR's input outside the region" if routine.region else ""
    tables = "".join(line + "\n" for line in printer.tables)
    return target.fill(
        "file",
        name=name,
        about="\n".join(target.comment + line for text in about for line in textwrap.wrap(_inert(text), 110)),
        n=len(states),
        m=len(inputs),
        codes=codes,
        tables=tables,
        inner_tables=textwrap.indent(tables, "    "),
        body=textwrap.indent("\n".join(lines), "    "),
        status=printer.text(status),
    )


def _check_name(name: Any, target: Language) -> None:
    if not (isinstance(name, str) and re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,47}", name)):
        raise ProblemError(
            f"{name!r:.60} cannot name a function. Use up to 48 plain letters, digits and _, a letter first."
        )
    if re.fullmatch(target.reserved, name):
        raise ProblemError(f"the exported code needs the name '{name}' for something else. Choose another.")


def _choice(what: str, given: Any, options: list[str]) -> str:
    if (key := str(given).lower()) not in options:
        raise ProblemError(
            f"the {what} {given!r:.40} is unknown.{suggestion(key, options)} Choose from: {', '.join(options)}."
        )
    return key


def _describe(routine: Routine, states: tuple[str, ...], inputs: tuple[str, ...]) -> list[str]:
    law, point = routine.law, routine.law.point
    lines = [
        f"The {law.name} law of order {law.order}. Written by nlr {__version__}.",
        f"x = ({', '.join(states)}) and u = ({', '.join(inputs)}): the values themselves, not deviations.",
        ", ".join(f"{name} = {float(value)!r}" for name, value in point.parameters.items()),
    ]
    if point.hamiltonian.limited and not law.clipped:
        lines.append("This law does not keep within the limits of the inputs.")
    if routine.region:
        lines.append(f"Its region is {_box(routine.region, states)}.")
    if law.order > 1 and not law.region:
        lines.append("It is close to optimal only inside the series' region of convergence.")
    return lines


def _box(region: Region, states: tuple[str, ...]) -> str:
    ends = zip(states, region.low, region.high, strict=True)
    return ", ".join(f"{name} in [{low:.9g}, {high:.9g}]" for name, low, high in ends)


def _inert(text: str) -> str:
    """Without what could end a comment or a docstring, or join two of its lines."""
    return re.sub(r'[*?"\\{}]', "_", "".join(letter if letter.isprintable() else "_" for letter in text))
