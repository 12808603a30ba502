"""A CSV table of cases, as spreadsheets of any locale save it."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from nlr.errors import ProblemError, suggestion
from nlr.expressions.tokens import plain_name
from nlr.study import limits
from nlr.study.design import first_repeat
from nlr.study.model import Table
from nlr.study.refusal import FileError
from nlr.study.scalars import literal, number
from nlr.study.text import read_text
from nlr.study.totals import check_totals

Row = tuple[int, list[str]]  # a line number, and the cells

_LABELS = ("case", "name", "label", "id")
_HEADER_WITHIN = 30
_EITHER_MARK = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_NUMERIC = re.compile(r"[-+−(]?[.,]?(?:\d|inf\b|pi\b|∞|π)[^a-z]*(?:(?:e|pi|sqrt)[^a-z]*)*", re.IGNORECASE)
_DATE = re.compile(r"\d{1,4}([-/.])\d{1,2}\1\d{1,4}.*|\d+-\d+")


@dataclass(frozen=True)
class Cases:
    path: Path
    header_line: int
    lines: list[int]
    columns: dict[str, list[float]]
    labels: list[str]


def read_table(table: Table, folder: Path, parameters: Sequence[str]) -> Cases:
    path = folder / table.file
    try:
        text = read_text(path, limits.TABLE_BYTES, table.encoding)
    except FileError as error:
        raise error if error.line else ProblemError(str(error), ("table",)) from None
    if text.count("\n") > limits.TABLE_ROWS + _HEADER_WITHIN:
        raise FileError(path, None, f"the table is over the limit of {limits.TABLE_ROWS:,} rows. Split it.")
    names = _Names(parameters)
    delimiter, (header_line, header) = _find_header(path, text, names)
    rows = [row for row in _rows(path, text, delimiter) if row[0] > header_line and _is_case(row[1], header)]
    if not rows:
        raise FileError(path, header_line, "the table has no rows under its header. Add a case.")
    for line, cells in rows:
        _check_width(path, (line, cells), header, delimiter)
        cells += [""] * (len(header) - len(cells))
    places, label = _place_columns(path, (header_line, header), rows, names, table)
    mark = table.decimal or _decimal_mark(path, rows, places, delimiter == ";" and len(header) > 1)
    columns = {name: [_cell(path, row, name, at, mark) for row in rows] for name, at in places.items()}
    lines = [line for line, _ in rows]
    remarks = [[cell for at, cell in enumerate(cells) if at not in places.values()] for _, cells in rows]
    check_totals(path, lines, columns, remarks)
    if repeat := first_repeat(columns):
        first, again = (lines[i] for i in repeat)
        raise FileError(path, again, f"the case on line {first} is repeated. Remove one.")
    return Cases(path, header_line, lines, columns, [] if label is None else [row[label] for _, row in rows])


class _Names:
    """A heading finds its parameter in another letter case too, where only one fits."""

    def __init__(self, parameters: Sequence[str]) -> None:
        self.all, self._exact = list(parameters), {plain_name(name): name for name in parameters}
        counts = Counter(plain.casefold() for plain in self._exact)
        self._folded = {
            plain.casefold(): name for plain, name in self._exact.items() if counts[plain.casefold()] == 1
        }

    def find(self, heading: str) -> str | None:
        plain = plain_name(heading.lstrip("# "))
        return self._exact.get(plain) or self._folded.get(plain.casefold())


def _is_case(cells: list[str], header: list[str]) -> bool:
    return cells != header and not (len(cells) == 1 and cells[0].startswith("# "))


def _rows(path: Path, text: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield reader.line_num, cells
    except csv.Error as error:
        raise FileError(path, reader.line_num, f"this is not CSV ({error}). Check the quotes.") from None


def _find_header(path: Path, text: str, names: _Names) -> tuple[str, Row]:
    """The delimiter and the first line that, between them, give the most names of parameters."""
    candidates = []
    for rank, delimiter in enumerate(";,\t| "):  # one column splits nowhere, so keeps its decimal commas
        for line, cells in islice(_rows(path, text[:100_000], delimiter), _HEADER_WITHIN):
            found = set(map(names.find, cells)) - {None}
            if delimiter != " " or len(found) == len(cells):  # a title may mention parameters too
                candidates.append((len(found), len(found) / len(cells), -rank, -line, delimiter, cells))
    if not candidates or not (best := max(candidates))[0]:
        known = ", ".join(names.all[:20]) or "none is declared"
        raise FileError(
            path, 1, f"no header was found. Start the table with a row of parameter names ({known})."
        )
    return best[4], (-best[3], best[5])


def _place_columns(
    path: Path, header: Row, rows: list[Row], names: _Names, table: Table
) -> tuple[dict[str, int], int | None]:
    """Where each parameter stands, and where the labels do. Columns of remarks are passed over."""
    (line, headings), places = header, {}
    label = headings.index(table.label) if table.label in headings else None
    if table.label is not None and label is None:
        message = f"the table has no column '{table.label}'.{suggestion(table.label, headings)}"
        raise ProblemError(message, ("table", "label"))
    for at, heading in enumerate(headings):
        if at == label or heading in table.ignore or not heading:
            continue
        if (name := names.find(heading)) in places:
            raise FileError(path, line, "this column is repeated. Keep one.", (heading,))
        if name:
            places[name] = at
        elif label is None and heading.lower() in _LABELS:
            label = at
        elif any(_NUMERIC.fullmatch(cells[at]) for _, cells in rows):  # perhaps a misspelt parameter
            message = f"the column '{heading[:60]}' is not a parameter.{suggestion(heading, names.all)}"
            remedy = "Declare it under `parameters`, or list it under `ignore` in `table`."
            raise FileError(path, line, f"{message} {remedy}")
    if not places:
        raise FileError(path, line, "every column is ignored. Keep at least one parameter.")
    return places, label


def _check_width(path: Path, row: Row, header: list[str], delimiter: str) -> None:
    line, cells = row
    if len(cells) > len(header):
        remedy = (
            "Decimal commas need semicolons between the cells." if delimiter == "," else "Remove the rest."
        )
        raise FileError(path, line, f"the row has {len(cells)} cells, but the header {len(header)}. {remedy}")


def _decimal_mark(path: Path, rows: list[Row], places: dict[str, int], has_semicolons: bool) -> str:
    """The mark that some cell proves. Where none does, 1,250 may be either of two numbers."""
    proven: dict[str, tuple[int, str]] = {}
    doubtful = None
    for line, cells in rows:
        for name, at in places.items():
            cell = cells[at]
            last = max(cell.rfind("."), cell.rfind(","))
            if _EITHER_MARK.fullmatch(cell):
                # A point is a decimal point, unless semicolons show a locale that groups thousands with it.
                if "," in cell or has_semicolons:
                    doubtful = doubtful or (line, name, cell)
            elif last >= 0 and cell.count(cell[last]) == 1 and re.search(r"\d", cell):
                proven.setdefault(cell[last], (line, cell))
    if len(proven) == 2:
        (first_line, first), (line, second) = sorted(proven.values())
        message = f"'{second}' and '{first}' on line {first_line} have different decimal marks. Use one."
        raise FileError(path, line, message)
    if doubtful and not proven:
        line, name, cell = doubtful
        readings = f"{cell.replace(',', '.')} or {re.sub('[.,]', '', cell)}"
        message = f"'{cell}' is ambiguous: it could be {readings}. Set `decimal` in `table` to ',' or '.'."
        raise FileError(path, line, message, (name,))
    return next(iter(proven), ".")


def _cell(path: Path, row: Row, name: str, at: int, mark: str) -> float:
    line, cell = row[0], row[1][at]
    if (mark == "." or "." not in cell) and (value := literal(cell.replace(mark, "."))) is not None:
        return value
    try:
        return _spelled_number(cell.replace("−", "-"), mark)
    except ProblemError as error:
        raise FileError(path, line, error.message, (name,)) from None


def _spelled_number(cell: str, mark: str) -> float:
    if not cell:
        raise ProblemError("the cell is empty. Give a value in every row.")
    group = "[, '’]" if mark == "." else "[. '’]"
    if re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}(?:{group}\d{{3}})+(?:\{mark}\d*)?", cell):
        return number(re.sub(group, "", cell).replace(mark, "."))
    if _DATE.fullmatch(cell):
        raise ProblemError(
            f"'{cell[:40]}' looks like a date. Format the column as numbers, and save it again."
        )
    if re.fullmatch(r"\([\d.,]+\)", cell):
        raise ProblemError(
            f"'{cell[:40]}' may be an accountant's negative. Write it with or without a minus."
        )
    if re.search(r"\d\.|\.\d" if mark == "," else ",", cell):
        raise ProblemError(
            f"'{cell[:40]}' does not fit the table's decimal mark, '{mark}'. Use one throughout."
        )
    try:
        return number(cell.replace(mark, "."))
    except ProblemError:
        raise ProblemError(f"'{cell[:40]}' is not a number. Write one such as 2, 1e-3 or inf.") from None
