"""The page that lists the studies of a results folder. It quotes their reports, and opens no store."""

import os
import re
from collections.abc import Iterable
from html import unescape
from pathlib import Path
from typing import Any
from urllib.parse import quote

from nlr.report.rendering import render

# These match nlr's own templates, in which no text holds a bare "<".
_HEAD = re.compile(r'<h1>([^<]*)</h1>\s*(?:<p>([^<]*)</p>)?\s*<p class="soft">([^<]*)</p>')
_FINDING = re.compile(
    r'"finding( warning)?">\s*<h3>(?:<a [^>]*>)?([^<]*)(?:</a>)?</h3>\s*<div>\s*<p class="answer">([^<]*)'
)


def write_index(folders: Iterable[str | os.PathLike[str]], html: str | os.PathLike[str]) -> None:
    html = Path(html)
    entries = [_entry(folder, html.parent) for folder in sorted(map(Path, folders))]
    html.write_text(render("index.html", title="Studies", entries=entries), encoding="utf-8")


def _entry(folder: Path, beside: Path) -> dict[str, Any]:
    try:
        page = (folder / "report.html").read_text(encoding="utf-8")
    except (OSError, ValueError):  # one damaged study must not keep the others off the page
        page = ""
    head = _HEAD.search(page)
    title, description, facts = map(unescape, head.groups("")) if head else (folder.name, "", "")
    return {
        "name": folder.name,
        "link": quote(os.fsencode(Path(os.path.relpath(folder, beside)).as_posix())) if head else "",
        "title": title,
        "description": description,
        "facts": facts,
        "findings": [tuple(map(unescape, found)) for found in _FINDING.findall(page)],
    }
