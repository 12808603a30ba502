"""Studies of every shape that the report must read well for, and stores of them."""

import numpy as np
import zarr

from nlr.report.results import Results
from nlr.report.sections import findings
from nlr.status import Status
from nlr.store.create import create_store
from nlr.store.slabs import chunk_shape
from nlr.study import study_from_mapping
from nlr.study.names import stored_name
from nlr.sweep.reuse.recipe import Recipe
from tests import problems

HOSTILE = "<script>document.title='x'</script><img src=x> $\\bad$ {{ 7*7 }}"

SCALAR = problems.SCALAR | {"orders": [1, 5, 30]}
PENDULUM = {
    "states": ["θ", "ω"],
    "inputs": ["u"],
    "parameters": {"q": 1, "limit": 2},
    "dynamics": ["ω", "sin(θ) + u"],
    "cost": "q/2*(θ^2 + ω^2) + u^2/2",
    "saturation": {"u": "limit"},
    "orders": [1, 5, 21],
    "directions": 8,
}
CHAIN = (np.eye(12, k=1) + np.eye(12, k=-1) - 2 * np.eye(12)).tolist()
WIDE = {"from": 0.1, "to": 10, "scale": "log"}

STUDIES = {
    "one_point": {
        **PENDULUM,
        "orders": [1, 21],
        "simulate": {"initial_states": [[0.3, 0], [4, 0]], "horizon": 20},
        "attraction": {"max_radius": 3, "directions": 3},
    },
    "scalar_grid": {**SCALAR, "sweep": {"q": [0.25, 1, 4], "a": [-2, 0, 1, 2], "r": [1, 16]}},
    "limits": {
        **PENDULUM,
        "sweep": {"limit": ["inf", 0.3, 1, 2], "q": [1, 4]},
        "simulate": {"initial_states": [0.5, 0], "horizon": 20},
    },
    "twelve_states": {
        "A": CHAIN,
        "B": np.eye(12)[:, [0, 6, 11]].tolist(),
        "Q": "q",
        "R": 1,
        "parameters": {"q": 1},
        "elementwise": {"dynamics": "x^2 - x^3"},
        "orders": [1, 4],
        "directions": 12,
        "simulate": {"initial_states": np.linspace(0.05, 0.3, 12).round(3).tolist(), "horizon": 60},
    },
    "three_states": {
        "states": ["x", "y", "z"],
        "inputs": ["u", "v"],
        "dynamics": ["x^2 + u", "2*y^2 + v", "-z"],
        "cost": "x^2 + y^2 + z^2 + u^2 + v^2",
        "orders": [16],
        "directions": 4,
    },
    "low_order": {**PENDULUM, "orders": 3, "sweep": {"q": [1, 2]}},
    "linear": {**PENDULUM, "dynamics": ["ω", "θ + u"], "saturation": None, "sweep": {"q": [1, 2]}},
    "mostly_failed": {**SCALAR, "sweep": {"r": [-3, -2, -1, 0, 2], "q": [1, 2, 4]}},
    "all_failed": {**SCALAR, "sweep": {"r": [-2, -1]}},
    "sampled": {
        **SCALAR,
        "sample": {"points": 32, "ranges": {"a": WIDE, "q": WIDE, "r": {"from": 1, "to": 2}}},
    },
    "hostile_text": {
        **SCALAR,
        "title": HOSTILE,
        "description": HOSTILE,
        "together": {"q": [1, 2, 0.5], "r": [1, 3, -9]},
        "labels": [HOSTILE, '=HYPERLINK("x")', '-é, "b"'],
    },
}


def said(store):
    """The text of each finding, by its question."""
    with np.errstate(all="ignore"):
        found = findings(Results(store))
    return {it.question: " ".join([f"{it.answer}.", *it.details]).replace("\xa0", " ") for it in found}


def write_store(path, mapping):
    """Real solves in a real store, without the cluster that the workflow would start."""
    study, recipe, group = _empty_store(path, mapping)
    rows = [_solved(study, recipe, index) for index in range(study.design.size)]
    for name in [name for part in recipe.tags for name in recipe.analyses[part].variables]:
        array = group[stored_name(name, study.design.parameters)].with_config({"write_empty_chunks": True})
        values = np.full(array.shape, array.fill_value, object if name == "message" else array.dtype)
        for index, row in enumerate(rows):
            if name in row:
                values[np.unravel_index(index, study.design.shape)] = row[name]
        array[...] = values
    return path


def write_large_store(path, **design):
    """The scalar problem with its radii from the closed form. One real solve stands in for the other arrays."""
    study, recipe, group = _empty_store(path, {**SCALAR, "orders": [1, 20], **design})
    values = {**study.problem.parameters, **study.design.columns(np.arange(study.design.size))}
    radius = (np.sqrt(values["q"] / values["r"]) / values["a"]).reshape(*study.design.shape, 1)
    one = _solved(study_from_mapping(SCALAR), recipe, 0)
    for end, factor in {"": 1, "_low": 0.999, "_high": 1.001}.items():
        one = one | {f"r_star{end}": factor * radius, f"inradius{end}": factor * radius[..., 0]}
    for name, value in one.items():
        array = group[name].with_config({"write_empty_chunks": True})
        array[...] = np.broadcast_to(np.asarray(value, array.dtype), array.shape)
    return path


def _empty_store(path, mapping):
    study = study_from_mapping(mapping, path.parent.name)
    recipe = Recipe.of(study)
    chunks = dict.fromkeys(recipe.tags, chunk_shape(study.design.shape, 1000))
    work = {"keys": {"swept": study.design.parameters}}
    create_store(path, study, recipe.layout("solve").sizes, chunks, work)
    return study, recipe, zarr.open_group(path)


def _solved(study, recipe, index):
    try:
        solution = study.problem.solve(recipe.order, study.design.point(index))
    except ValueError as error:
        return {"status": Status.NO_SOLUTION, "message": str(error)}
    return recipe.measure(solution, recipe.tags, {})
