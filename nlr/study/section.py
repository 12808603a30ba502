"""A mapping of a study file, which admits no unknown key."""

import math
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, PlainValidator, model_validator

from nlr.errors import ProblemError, suggestion
from nlr.study.fields import flag
from nlr.study.scalars import described

_MEANT = {"start": "from", "min": "from", "stop": "to", "max": "to", "num": "points", "count": "points"}
_MEANT |= {"n": "points", "x0": "initial_states", "cases": "table", "limits": "saturation", "name": "title"}


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, given: Any) -> Any:
        known = [field.alias or name for name, field in cls.model_fields.items()]
        if not isinstance(given, dict):
            raise ProblemError(f"expected keys such as {', '.join(known[:4])}, but found {described(given)}.")
        for key in given:
            if key not in known:
                hint = suggestion(_MEANT[key] if _MEANT.get(key) in known else str(key), known)
                hint = hint or f" Choose from: {', '.join(known)}."
                raise ProblemError(f"unknown key.{hint}", (str(key),))
        return {
            key: value
            for key, value in given.items()
            if not (value is None or (isinstance(value, str) and value in ("null", "Null", "NULL")))
        }


def switched(section: type[Section]) -> Any:
    """The type of a section whose keys all have defaults, so that `true` may stand for it."""

    def read(value: Any) -> Section | None:
        if isinstance(value, dict):
            return section.model_validate(value)
        try:
            return section() if flag(value) else None
        except ProblemError:
            return section.model_validate(value)  # which names the keys

    return Annotated[Any, PlainValidator(read, json_schema_input_type=section | bool)]


def as_data(value: Any) -> Any:
    """A section as strict JSON data that validates to the same section. What is absent is left out."""
    if isinstance(value, Section):
        entries = {
            field.alias or name: getattr(value, name) for name, field in type(value).model_fields.items()
        }
        return {key: as_data(entry) for key, entry in entries.items() if entry not in (None, {}, [])}
    if isinstance(value, dict):
        return {key: as_data(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return [as_data(entry) for entry in value]
    return str(value) if isinstance(value, float) and math.isinf(value) else value
