"""The keys of a study file. Validation, the resolved study and the JSON Schema all come from this model."""

from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    ValidationError,
    create_model,
    model_validator,
)

from nlr.errors import ProblemError
from nlr.study import fields, limits
from nlr.study.analyses import ANALYSES
from nlr.study.fields import Finite, Text, Texts
from nlr.study.problem_keys import ProblemKeys
from nlr.study.scalars import described, number
from nlr.study.section import Section

_SPELLINGS = {"lin": "linear", "logarithmic": "log", "lhs": "latin_hypercube", "latin": "latin_hypercube"}


def _word(value: Any) -> Any:
    word = value.strip().lower().replace("-", "_").replace(" ", "_") if isinstance(value, str) else None
    return value if word is None else _SPELLINGS.get(word, word)


class Interval(Section):
    """The values between two ends."""

    start: Finite = Field(alias="from")
    stop: Finite = Field(alias="to")
    scale: Annotated[Literal["linear", "log"], BeforeValidator(_word)] = "linear"

    @model_validator(mode="after")
    def _check_ends(self) -> Self:
        if self.scale == "log" and not (min(self.start, self.stop) > 0 or max(self.start, self.stop) < 0):
            raise ProblemError("a log scale cannot reach or cross 0. Move that end, or use `scale: linear`.")
        if self.start == self.stop and getattr(self, "points", 0) != 1:
            raise ProblemError(
                f"`from` and `to` are both {self.start:g}, so the value is repeated. Move one."
            )
        return self


class Range(Interval):
    """Evenly spaced values, both ends included."""

    points: Annotated[int, *fields.counted(1, limits.AXIS_POINTS)]


def _axis(value: Any) -> Range | list[float]:
    return Range.model_validate(value) if isinstance(value, dict) else fields.each(number, value)


Axis = Annotated[
    Range | list[float],
    PlainValidator(_axis, json_schema_input_type=Range | list[fields.Number] | fields.Number),
]


class Sample(Section):
    """Quasi-random cases."""

    method: Annotated[Literal["sobol", "latin_hypercube"], BeforeValidator(_word)] = "sobol"
    points: Annotated[int, *fields.counted(1, limits.SAMPLE_POINTS)]
    """How many cases. Sobol points are most even at a power of 2."""
    seed: Annotated[int, *fields.counted(0, 2**53 - 1)] = 0
    ranges: dict[str, Interval] = Field(min_length=1)
    """For each sampled parameter, `from`, `to` and optionally `scale`."""


class Table(Section):
    """A CSV file with a column for each parameter and a row for each case."""

    file: Text
    """Relative to the study file."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, where the table itself leaves it in doubt."""
    encoding: Text | None = None
    """A code page such as cp1251, for a table that is neither Unicode nor Windows-1252."""
    label: Text | None = None
    """The column that names the cases."""
    ignore: Texts = []
    """Columns to leave out."""


def _table(value: Any) -> Any:
    return value if isinstance(value, dict) else {"file": value}


_KEYS: dict[str, Any] = {
    name: (key.kind, Field(key.default, description=key.description))
    for analysis in ANALYSES
    for name, key in analysis.keys.items()
}
AnalysisKeys: Any = create_model("AnalysisKeys", __base__=Section, **_KEYS)


class Report(Section):
    """What the report draws."""

    states: fields.Names = []
    """The states to plot. The default is those of the tightest direction."""


class StudyFile(AnalysisKeys, ProblemKeys):
    """An optimal control problem, and the points and orders at which nlr solves it."""

    model_config = ConfigDict(title="nlr study")

    title: Text | None = None
    """The heading of the report."""
    description: Text | None = None
    """A paragraph for the top of the report."""
    report: Report | None = None
    orders: fields.Orders
    """The degrees of the controllers to compare, such as [1, 5, 10]."""
    sweep: dict[str, Axis] = {}
    """A grid: for each parameter, a list or {from, to, points, scale}."""
    together: dict[str, Axis] = {}
    """Axes of equal length that move together, one case for each position."""
    labels: Texts = []
    """A name for each case of `together`."""
    table: Annotated[Table, BeforeValidator(_table, json_schema_input_type=Table | str)] | None = None
    sample: Sample | None = None
    coordinates: Annotated[Literal["auto", "original", "conditioned"], BeforeValidator(_word)] = "auto"
    """The coordinates in which to solve. Results are always in yours."""
    time_limit: fields.Seconds = None
    """The seconds after which a point is recorded as failed."""


def validated(data: Any) -> StudyFile:
    if data is None:
        raise ProblemError("the file is empty. `nlr init` writes a study to start from.")
    try:
        return StudyFile.model_validate(data)
    except ValidationError as errors:
        raise _refusal(dict(errors.errors()[0])) from None


def _refusal(error: dict[str, Any]) -> ProblemError:
    key, context, found = tuple(error["loc"]), error.get("ctx", {}), described(error["input"])
    if isinstance(inner := context.get("error"), ProblemError):
        return ProblemError(inner.message, key + inner.key, inner.cause)
    if error["type"] == "missing":
        example = ", such as `orders: [1, 5, 10]`" if key == ("orders",) else ""
        return ProblemError(f"this key is missing. Add it{example}.", key)
    if error["type"] == "literal_error":
        return ProblemError(f"{found} is not known here. Choose {context['expected']}.", key)
    if error["type"] == "dict_type":
        return ProblemError(f"expected entries of the form `name: value`, but found {found}.", key)
    return ProblemError(f"{error['msg']}.", key)


def json_schema() -> dict[str, Any]:
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **StudyFile.model_json_schema()}
