"""Matrices from .npy, .npz, .mat, .mtx and CSV files. None of the readers can run code."""

import codecs
import csv
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from nlr.errors import ProblemError, suggestion

MATRICES = ("A", "B", "Q", "R", "N", "mass_matrix", "quadratic")
_OTHER_NAMES = {"mass_matrix": ("M", "E"), "quadratic": ("H", "N")}  # N is QQR's name
_FILE = re.compile(
    r"(?P<path>.+\.(?P<kind>npy|npz|mat|mtx|mtx\.gz|csv|tsv|txt|dat|pkl|pickle|xlsx?|h5|hdf5|json|m))"
    r"(?::\s*(?P<variable>[\w.]+))?",
    re.IGNORECASE,
)
_COMMENT = re.compile(r"^\s*[#%].*| +[#%] .*")  # but neither 50% nor a spreadsheet's #N/A after a delimiter
_MOST_ENTRIES, _MOST_ROWS = 5_000_000, 10_000
_SPARSE_FROM = 400  # entries; a larger matrix that is mostly 0 is kept as a list of the rest

Variables = dict[str, Any]  # the one matrix of a file that has no names is under ""


def is_file_name(value: Any) -> bool:
    return isinstance(value, os.PathLike) or (isinstance(value, str) and bool(_FILE.fullmatch(value.strip())))


def read_matrix(name: Any, key: str, folder: Path) -> Any:
    """The matrix for `key` from `file` or `file:variable`, as plain data."""
    parts = _FILE.fullmatch(os.fspath(name).strip())
    if not parts or parts["kind"].lower() not in _READERS:
        raise ProblemError(
            f"{name} is of a kind that is not read. Save it as .npy, .npz, .mat, .mtx or .csv."
        )
    path = folder / os.path.expanduser(parts["path"])  # noqa: PTH111 (which does not raise)
    try:
        if not path.is_file():
            beside = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
            raise ProblemError(f"there is no file {path}.{suggestion(path.name, beside)}")
        variables = _READERS[parts["kind"].lower()](path)
        chosen = _chosen(list(variables), parts["variable"], key, parts["path"])
        matrix = variables[chosen]() if callable(variables[chosen]) else variables[chosen]
        return as_data(_checked(matrix, f"{chosen} in {path}" if chosen else str(path)))
    except ProblemError:
        raise
    except Exception as error:  # a damaged file raises nearly anything in these readers
        if re.search("pickle|Python objects", str(error)):
            message = f"{path} holds no plain array, and pickles are never loaded. Save an array of floats."
        else:
            message = f"{path} cannot be read as .{parts['kind']} ({str(error)[:150]}). Save it again."
        raise ProblemError(message) from None


def as_data(matrix: Any) -> Any:
    """An array or a sparse matrix as lists, or as `shape` and `entries`. MATLAB's 1 by n is a list, 1 by 1 a number."""
    from scipy import sparse

    if matrix.ndim == 3 and len(set(matrix.shape)) == 1:  # a tensor, whose [i, j, k] multiplies x_j x_k
        matrix = matrix.reshape(len(matrix), -1)
    size = int(np.prod(matrix.shape))
    if matrix.ndim == 2 and min(matrix.shape) > 1 and size > _SPARSE_FROM:
        listed = sparse.coo_array(matrix, dtype=float, copy=True)
        listed.sum_duplicates()
        listed.eliminate_zeros()
        if 4 * listed.nnz < size:
            entries = zip(listed.row.tolist(), listed.col.tolist(), listed.data.tolist(), strict=True)
            return {"shape": list(matrix.shape), "entries": sorted(map(list, entries))}
    dense = np.asarray(matrix.toarray() if sparse.issparse(matrix) else matrix, dtype=float)
    return (dense.squeeze() if dense.ndim == 2 else dense).tolist()


def _chosen(names: list[str], asked: str | None, key: str, file: str) -> str:
    wanted = [asked] if asked else [key, *_OTHER_NAMES.get(key, ())]
    found = [name for name in wanted if name in names]
    found = found or [name for name in names if not asked and name.casefold() == key.casefold()]
    fields = [name for name in names if not asked and name.endswith(f".{key}")]
    if found or len(fields) == 1:
        return (found or fields)[0]
    if len(names) == 1 and not asked and names[0].rpartition(".")[2] not in MATRICES:
        return names[0]
    if not any(names):
        raise ProblemError(f"{file} holds no named variable. Give a file with one matrix by its name alone.")
    raise ProblemError(
        f"{file} has no variable '{wanted[0]}'. It holds {', '.join(names[:20])}. Choose one, as in {file}:{names[0]}."
    )


def _checked(matrix: Any, what: str) -> Any:
    values = matrix.tocoo().data if hasattr(matrix, "tocoo") else matrix
    if values.dtype.kind not in "biufc" or 0 in matrix.shape:
        raise ProblemError(f"{what} is not a matrix of numbers. Save the matrix as a variable of its own.")
    if (
        values.size > _MOST_ENTRIES
        or matrix.shape[:1] > (_MOST_ROWS,)
        or np.prod(matrix.shape) > _MOST_ROWS**3
    ):
        raise ProblemError(f"{what} is too large to solve for: {matrix.shape}. Reduce the model first.")
    if np.iscomplexobj(values) and values.imag.any():
        raise ProblemError(f"{what} is complex. Give a real matrix.")
    if not np.isfinite(values).all():
        raise ProblemError(f"{what} holds NaN or an infinity. Give finite numbers.")
    return matrix.real


def _from_numpy(path: Path) -> Variables:
    from scipy import sparse

    loaded = np.load(path, mmap_mode="r", allow_pickle=False)
    if isinstance(loaded, np.ndarray):
        return {"": loaded}
    with loaded:
        names = loaded.files
    if {"format", "shape", "data"} <= set(names):
        return {"": sparse.load_npz(path)}

    def reader(name: str) -> Callable[[], Any]:
        def read() -> Any:
            with np.load(path, allow_pickle=False) as archive:
                return archive[name]

        return read

    return {name: reader(name) for name in names}


def _from_matlab(path: Path) -> Variables:
    from scipy.io import loadmat

    with path.open("rb") as file:
        if (start := file.read(10)).startswith((b"MATLAB 7.3", b"\x89HDF", b"# Created")):
            kind = "Octave's text" if start.startswith(b"#") else "HDF5"
            raise ProblemError(f"{path} is in {kind} format. Save it with `save -v7`.")
    variables = {name: value for name, value in loadmat(path).items() if not name.startswith("__")}
    for name in [name for name, value in variables.items() if value.dtype.names and value.size == 1]:
        struct = variables.pop(name)
        variables |= {f"{name}.{field}": struct[field].item() for field in struct.dtype.names}
    return variables


def _from_market(path: Path) -> Variables:
    from scipy.io import mminfo, mmread

    if mminfo(path)[2] > _MOST_ENTRIES:
        raise ProblemError(f"{path} has over {_MOST_ENTRIES:,} entries. Reduce the model first.")
    return {"": mmread(path)}


def _from_text(path: Path) -> Variables:
    """Headings above and labels at the left, as pandas writes them, are passed over."""
    data = path.read_bytes()
    is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = data.decode("utf-16" if is_wide else "utf-8-sig", errors="replace").replace("−", "-")
    lines = [(i, _COMMENT.sub("", line)) for i, line in enumerate(text.splitlines(), 1)]
    lines = [(i, line.rstrip(";, \t")) for i, line in lines if line.strip(";, \t")]
    body = "\n".join(line for _, line in lines)
    is_spaced = "," not in body or re.search(r"(?m)^ *[-+.,\deE]*\d +[-+.\d]", body)
    delimiter = ";" if ";" in body else "\t" if re.search(r"[^,\s] *\t", body) else None if is_spaced else ","
    rows = [(i, _cells(line, delimiter)) for i, line in lines]
    while len(rows) > 1 and all(_number(cell) is None for cell in rows[0][1]) and not _has_index(rows):
        del rows[0]
    if _has_index(rows):
        rows = [(i, cells[1:]) for i, cells in rows[1:]]
    while rows and all(len(cells) > 1 and _is_label(cells[0]) for _, cells in rows):
        rows = [(i, cells[1:]) for i, cells in rows]
    for i, cells in rows:
        if len(cells) != len(rows[0][1]):
            raise ProblemError(
                f"line {i} of {path} has {len(cells)} entries, but the first has {len(rows[0][1])}."
            )
        if (wrong := next((cell for cell in cells if _number(cell) is None), None)) is not None:
            raise ProblemError(f"line {i} of {path} has {wrong[:30]!r} for an entry. Give numbers only.")
        grouped = next((cell for cell in cells if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", cell)), None)
        if grouped and (delimiter == "," or re.search(r"\d\.\d", body)):
            raise ProblemError(
                f"line {i} of {path} has {grouped!r}, whose comma may mark decimals or thousands. "
                "Give numbers only, with a decimal point and no grouping."
            )
    return {"": np.array([[_number(cell) for cell in cells] for _, cells in rows], float)}


def _cells(line: str, delimiter: str | None) -> list[str]:
    cells = (
        next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) if delimiter else line.split()
    )
    return [cell.strip(' \t"') for cell in cells]


def _is_label(cell: str) -> bool:
    return _number(cell) is None and not re.match(r"[-+.(\d]", cell)


def _has_index(rows: list[tuple[int, list[str]]]) -> bool:
    """Whether an empty corner has labels beside and below it. A 0 that was left blank has other numbers there."""
    if len(rows) < 2 or rows[0][1][0] or len(rows[0][1]) != len(rows[1][1]):
        return False
    top, left = rows[0][1][1:], [cells[0] for _, cells in rows[1:]]
    return all(left) and (all(map(_is_label, top)) or _counts(top, left))


def _counts(top: list[str], left: list[str]) -> bool:
    """Whether the columns, and the rows unless they have names, are numbered from 0 or 1."""
    sides = [top] if all(map(_is_label, left)) else [top, left]
    return any(all(side == [str(first + k) for k in range(len(side))] for side in sides) for first in (0, 1))


def _number(cell: str) -> float | None:
    """A comma that is no delimiter is the decimal mark. Fortran writes the exponent with D."""
    try:
        return float(cell.replace(",", ".").replace("D", "e"))
    except ValueError:
        return None


_READERS: dict[str, Callable[[Path], Variables]] = {
    **dict.fromkeys(("npy", "npz"), _from_numpy),
    **dict.fromkeys(("mtx", "mtx.gz"), _from_market),
    **dict.fromkeys(("csv", "tsv", "txt", "dat"), _from_text),
    "mat": _from_matlab,
}
