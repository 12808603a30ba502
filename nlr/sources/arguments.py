"""From a problem's arguments, whatever they hold, to ones that hold only expressions and matrices.

A library is slow to import, and nothing can be one of its objects unless the caller has imported it. So each
source is loaded only when it is met.
"""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from nlr.errors import located
from nlr.sources.matrix_files import MATRICES, as_data, is_file_name, read_matrix


def plain_arguments(arguments: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """`arguments` has every key of a problem. Files are named relative to `folder`."""
    given = dict(arguments)
    for key in MATRICES:
        with located(key):
            if is_file_name(given[key]):
                given[key] = read_matrix(given[key], key, folder)
            elif hasattr(given[key], "tocoo") and given[key].dtype.kind != "c":
                given[key] = as_data(given[key])
    if "sympy" in sys.modules:
        from nlr.sources import symbolic

        given = symbolic.from_method(given) if symbolic.is_method(given["dynamics"]) else given
        given = symbolic.with_plain_symbols(given)
    if any(_is_code(given[key]) for key in ("dynamics", "cost")):
        from nlr.sources.code import with_code_traced

        given = with_code_traced(given)
    return given


def as_study_data(data: Any) -> Any:
    """With any SymPy in it as text."""
    if "sympy" not in sys.modules:
        return data
    from nlr.sources.symbolic import with_symbols, with_text

    return with_text(with_symbols(data, {}))


def _is_code(value: Any) -> bool:
    return callable(value) or type(value).__module__.partition(".")[0] == "casadi"
