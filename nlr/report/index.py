"""The page that lists the studies of a results folder."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from nlr.errors import ProblemError
from nlr.quantities import counted
from nlr.report.rendering import render
from nlr.report.results import Results
from nlr.report.sections import findings
from nlr.report.wording import listed, number


def write_index(folders: Iterable[str | os.PathLike[str]], html: str | os.PathLike[str]) -> None:
    html = Path(html)
    entries = [_entry(folder, html.parent) for folder in sorted(map(Path, folders))]
    html.write_text(render("index.html", title="Studies", entries=entries), encoding="utf-8")


def _entry(folder: Path, beside: Path) -> dict[str, Any]:
    link = quote(os.fsencode(Path(os.path.relpath(folder, beside)).as_posix()))
    entry = {"name": folder.name, "title": folder.name, "link": link, "description": "", "findings": []}
    try:
        results = Results(folder / "study.zarr")
        with np.errstate(all="ignore"):
            found = findings(results)
    except (ProblemError, OSError, ValueError, KeyError, RuntimeError) as error:
        # One damaged study must not keep the others off the page.
        return entry | {"facts": f"Its store cannot be read: {error}"}
    facts = [f"{results.solved.sum():,} of {counted(results.design.size, 'point')} solved"]
    facts += [f"over {listed(results.varied)}"] * bool(results.varied) + [f"to order {results.orders[-1]}"]
    if len(known := results.radius[~np.isnan(results.radius)]):
        ends = dict.fromkeys(map(number, (known.min(), known.max())))
        facts.append(f"{results.radius_name} {' to '.join(ends)}")
    if results.design.size > 1 and results.solved.any():
        facts.append(f"order and radius at {results.describe(results.reference)}")
    study = results.study
    return entry | {
        "title": study.title,
        "description": study.description,
        "facts": " · ".join(facts),
        "findings": found,
    }
