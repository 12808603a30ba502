"""The options and help of every subcommand."""

import argparse
import textwrap
from pathlib import Path
from typing import Any

from nlr.version import __version__

EXAMPLES = ("pendulum", "example1", "f8", "f8_saturated", "quadrotor", "van_der_pol")

_OVERVIEW = """\
examples:
  nlr init                 write study.yaml, a commented study of a pendulum
  nlr run study.yaml       run it, and write results/study/report.html
  nlr export results/study --recommended -o controller.c
  nlr COMMAND --help       options and examples of one command

exit status:
  0  done, even if some points failed
  2  the input was refused
  1  anything else, such as a study in which every point failed
"""


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="nlr",
        description="Nonlinear optimal regulators as Taylor series, with their regions of convergence.",
        epilog=_OVERVIEW,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"nlr {__version__}")
    commands = parser.add_subparsers(dest="command", title="commands", metavar="COMMAND")
    for add in (_init, _check, _solve, _run, _status, _export, _recover, _prune, _schema):
        add(commands)
    return parser


def _command(commands: Any, name: str, summary: str, more: str, *examples: str) -> argparse.ArgumentParser:
    parser: argparse.ArgumentParser = commands.add_parser(
        name,
        help=summary,
        description=textwrap.fill(f"{summary[0].upper()}{summary[1:]}. {more}", 78),
        epilog="examples:\n" + "\n".join(f"  nlr {name} {example}".rstrip() for example in examples),
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    return parser


def _count(text: str) -> int:
    if not (text.isascii() and text.isdigit() and int(text) > 0):
        raise argparse.ArgumentTypeError(f"expected a whole number from 1 up, but found '{text}'")
    return int(text)


def _cores(text: str) -> int | None:
    return None if text == "all" else _count(text)


def _add_studies(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "studies", nargs="*", type=Path, metavar="STUDY", help="study files (default: study.yaml)"
    )
    parser.add_argument("-c", "--cores", type=_cores, metavar="N", help="cores to use here (default: all)")


def _add_point(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--at",
        nargs="+",
        action="extend",
        default=[],
        metavar="NAME=VALUE",
        help="parameter values, or case=NUMBER or LABEL; the others keep their defaults",
    )
    parser.add_argument("--order", type=_count, metavar="K", help="the degree (default: the study's highest)")


def _add_output(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help="write here instead of printing")


def _add_folders(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folders",
        nargs="*",
        type=Path,
        metavar="FOLDER",
        help="a results folder, one study's folder in it, or a study file (default: all of --results)",
    )
    _add_results(parser)


def _add_results(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--results", type=Path, default="results", metavar="DIR", help="the results folder (default: results)"
    )


def _init(commands: Any) -> None:
    parser = _command(
        commands,
        "init",
        "write a commented study to start from",
        "An existing file is left alone.",
        "",
        "aircraft.yaml --example f8",
    )
    parser.add_argument(
        "file", nargs="?", type=Path, default="study.yaml", metavar="FILE", help="default: study.yaml"
    )
    parser.add_argument("-e", "--example", choices=EXAMPLES, help="which to copy (default: pendulum)")
    parser.add_argument("--force", action="store_true", help="replace FILE if it exists")


def _check(commands: Any) -> None:
    parser = _command(
        commands,
        "check",
        "look for mistakes, and estimate time and disk",
        "A few points are solved here to time them. Nothing is written.",
        "study.yaml",
        "studies/*.yaml --cores 64",
    )
    _add_studies(parser)


def _solve(commands: Any) -> None:
    parser = _command(
        commands,
        "solve",
        "solve one point and print its controller",
        "Prints the gain, poles, controller and radius. No cluster starts and nothing is written.",
        "study.yaml",
        "study.yaml --order 5 --at q=2 limit=inf",
    )
    parser.add_argument(
        "study", nargs="?", type=Path, metavar="STUDY", help="a study file (default: study.yaml)"
    )
    _add_point(parser)
    parser.add_argument("--all-terms", action="store_true", help="print the controller whole, however long")


def _run(commands: Any) -> None:
    parser = _command(
        commands,
        "run",
        "run studies and write their reports",
        "Only what is missing is computed, so the same command resumes a run or extends a study.",
        "study.yaml",
        "pendulum.yaml f8.yaml --results out --cores 8",
        "study.yaml --cluster slurm.yaml",
    )
    _add_studies(parser)
    _add_results(parser)
    parser.add_argument(
        "--cluster", metavar="WHERE", help="local (the default), a scheduler's address, or a cluster file"
    )
    parser.add_argument("--retry-failed", action="store_true", help="try failed points again, edits or none")
    parser.add_argument("--fresh", action="store_true", help="solve every point again, and reuse nothing")
    parser.add_argument("-v", "--verbose", action="store_true", help="show Snakemake's own log")


def _status(commands: Any) -> None:
    parser = _command(
        commands,
        "status",
        "show progress, and failures by cause",
        "It works during a run too.",
        "",
        "results/f8",
    )
    _add_folders(parser)


def _export(commands: Any) -> None:
    parser = _command(
        commands,
        "export",
        "write a controller as C, MATLAB or NumPy",
        "A point of finished results needs no new solve. Given a study file, it solves that one point.",
        "results/van_der_pol --recommended --precision single -o control.c --header control.h",
        "results/f8 --at r=4 --order 7 -o f8_control.c",
        "results/samples --at case=12 --language matlab",
        "study.yaml --order 5 --law polynomial -o controller.py",
    )
    parser.add_argument("source", type=Path, metavar="SOURCE", help="a study's results folder, or its file")
    _add_point(parser)
    parser.add_argument(
        "-l",
        "--language",
        type=str.lower,
        choices=("c", "h", "matlab", "octave", "numpy", "python"),
        help="default: by the suffix of FILE, else c",
    )
    parser.add_argument(
        "--law",
        choices=("minimiser", "minimizer", "polynomial", "lqr", "fitted"),
        metavar="LAW",
        help="minimiser (the default), lqr, fitted, or polynomial, which alone ignores the limits",
    )
    parser.add_argument(
        "--recommended", action="store_true", help="the point, law and order that the report recommends"
    )
    parser.add_argument(
        "--precision", choices=("double", "single"), default="double", help="of C (default: double)"
    )
    parser.add_argument(
        "--guard",
        action="store_true",
        help="outside the study's region, give LQR's input and return 2; a fitted law always does",
    )
    parser.add_argument(
        "--envelope", action="store_true", help="as --guard, but widened to hold the study's runs"
    )
    parser.add_argument("--header", type=Path, metavar="FILE", help="write a header for C and C++ too")
    parser.add_argument("--name", help="the function's name (default: nlr_control; in MATLAB, FILE's stem)")
    _add_output(parser)


def _recover(commands: Any) -> None:
    parser = _command(
        commands,
        "recover",
        "rebuild the study file from its results",
        "Running the recovered study gives the same arrays.",
        "results/f8 -o f8.yaml",
    )
    parser.add_argument("folder", type=Path, metavar="FOLDER", help="a study's results folder, or its store")
    _add_output(parser)
    parser.add_argument("--force", action="store_true", help="replace FILE if it exists")


def _prune(commands: Any) -> None:
    parser = _command(
        commands,
        "prune",
        "delete finished work that no study uses",
        "Points that you take out of a study are kept for reuse until you prune them.",
        "--dry-run",
        "results/f8",
    )
    _add_folders(parser)
    parser.add_argument("-n", "--dry-run", action="store_true", help="only say how much would be freed")


def _schema(commands: Any) -> None:
    parser = _command(
        commands,
        "schema",
        "print the JSON Schema of study files",
        "Editors use it to complete and check keys as you type.",
        "-o study.schema.json",
    )
    _add_output(parser)
