import inspect
import json

import jsonschema
import pytest
import yaml

from nlr import Problem
from nlr.shipped import shipped
from nlr.study import json_schema, load_study
from nlr.study.problem_keys import ProblemKeys
from tests.study.samples import CLEAN, changed

STUDIES = sorted((shipped("config") / "studies").glob("*.yaml"))


def test_every_argument_of_problem_is_a_key():
    assert set(ProblemKeys.model_fields) == set(inspect.signature(Problem).parameters)


def test_the_published_schema_is_the_models():
    published = json.loads((shipped("config") / "study.schema.json").read_text())
    assert published == json_schema(), "run: nlr schema -o config/study.schema.json"
    jsonschema.Draft202012Validator.check_schema(published)


@pytest.mark.parametrize("path", STUDIES, ids=lambda path: path.stem)
def test_shipped_studies_fit_the_schema_as_written_and_as_resolved(path):
    for data in (yaml.safe_load(path.read_text()), load_study(path).resolved):
        jsonschema.validate(data, json_schema())


@pytest.mark.parametrize(
    "old, new",
    [("cost", "costs"), ("[10]", "[0]"), ("orders: [10]", ""), ("[0.5, 1, 2]", "{from: 1, step: 2}")],
)
def test_the_schema_refuses(old, new):
    jsonschema.validate(yaml.safe_load(CLEAN), json_schema())
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(yaml.safe_load(changed(old, new)), json_schema())
