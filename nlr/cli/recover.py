"""`nlr recover`."""

import csv
import io
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from nlr.cli.files import emit, refuse_to_replace
from nlr.errors import ProblemError
from nlr.model.arguments import matrix_shape
from nlr.sources.matrix_files import MATRICES
from nlr.store import stored_study
from nlr.study import limits

_MOST_INLINE = limits.STUDY_VALUES // 4
_MOST_MATRIX_VALUES = limits.STUDY_VALUES // 20


def main(arguments: Namespace) -> None:
    study, output = stored_study(arguments.folder), arguments.output
    data, design = dict(study.resolved), study.design
    if output:
        refuse_to_replace(output, arguments.force)
    listed = [axis for axis in data.get("together", {}).values() if isinstance(axis, list)]
    if sum(map(len, listed)) + len(design.labels) > _MOST_INLINE:
        if not output:
            raise ProblemError("this study's cases need a table of their own. Pass -o FILE to write both.")
        refuse_to_replace(table := output.with_suffix(".cases.csv"), arguments.force)
        columns = {name: design.values[name].tolist() for name in design.case_parameters}
        data["table"] = _write_table(table, columns, data.pop("labels", None))
        del data["together"]
    if large := {key: data[key] for key in MATRICES if _count(data.get(key)) > _MOST_MATRIX_VALUES}:
        data |= _write_matrices(large, output, arguments.force)
    emit(
        yaml.safe_dump(data, sort_keys=False, allow_unicode=True, default_flow_style=None, width=110), output
    )


def _count(value: Any) -> int:
    """The numbers in a matrix that holds nothing else, since a matrix file can hold no expression."""
    listed = np.array(value.get("entries", []) if isinstance(value, dict) else value, object)
    return listed.size if all(isinstance(entry, int | float) for entry in listed.flat) else 0


def _write_matrices(matrices: dict[str, Any], output: Path | None, force: bool) -> dict[str, str]:
    """Returns the entries that read them."""
    from scipy import sparse

    if not output:
        raise ProblemError("this study's matrices need files of their own. Pass -o FILE to write all.")
    paths = {key: output.with_suffix(f".{key}.npz") for key in matrices}
    for path in paths.values():
        refuse_to_replace(path, force)
    output.parent.mkdir(parents=True, exist_ok=True)
    for key, matrix in matrices.items():
        if isinstance(matrix, dict):
            entries, shape = np.array(matrix["entries"]).T, matrix_shape(matrix)
            sparse.save_npz(paths[key], sparse.coo_array((entries[2], entries[:2].astype(int)), shape))
        else:
            np.savez_compressed(paths[key], **{key: matrix})
    return {key: path.name for key, path in paths.items()}


def _write_table(path: Path, columns: dict[str, list[Any]], labels: list[str] | None) -> dict[str, str]:
    """Returns the `table` entry that reads it."""
    columns, text = columns | ({"case": labels} if labels else {}), io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([list(columns), *zip(*columns.values(), strict=True)])
    emit(text.getvalue(), path)
    return {"file": path.name, "decimal": ".", **({"label": "case"} if labels else {})}
