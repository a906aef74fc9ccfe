"""The base of every table of a scenario: frozen, strict about keys, with readable errors."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Any, ClassVar

import numpy as np
import tomli_w
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    ValidationError,
)

from jostle.geometry.shapes import as_wkt
from jostle.laws.values import as_function, storable
from jostle.scenario.tables.keys import by_name
from jostle.support.arrays import Floats
from jostle.support.errors import Key, SectionError, describe_fault, suggestion
from jostle.support.limits import LARGEST, SMALLEST
from jostle.support.notebook import listing, titled


def _plain_number(value: object) -> object:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, bool | str):
        raise ValueError("give a number such as 2 or 0.5, without quotes or a unit")
    return value


def _not_huge(value: float) -> float:
    if abs(value) > LARGEST:
        raise ValueError(f"the limit is {LARGEST:g} in size")
    return value


def _not_tiny(value: float) -> float:
    if value < SMALLEST:
        raise ValueError(f"it must be at least {SMALLEST:g}")
    return value


def _encodable(text: str) -> str:
    if text.encode(errors="replace").decode() != text:
        raise ValueError("it holds bytes that are not UTF-8; type it again")
    return text


def _lowered(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else value


def listed(value: object) -> Sequence[object] | Floats:
    """Lets a 1-D scenario give a lone value where 2-D takes a list."""
    return value if isinstance(value, list | tuple | np.ndarray) else [value]


Number = Annotated[
    float, BeforeValidator(_plain_number), Field(allow_inf_nan=False), AfterValidator(_not_huge)
]
NotNegative = Annotated[Number, Field(ge=0)]
Positive = Annotated[Number, Field(gt=0), AfterValidator(_not_tiny)]
Whole = Annotated[int, BeforeValidator(_plain_number)]
Count = Annotated[Whole, Field(gt=0), AfterValidator(_not_huge)]
Text = Annotated[str, AfterValidator(_encodable)]
AnyCase = BeforeValidator(_lowered)
Function = Annotated[Any, PlainValidator(as_function)]
Wkt = Annotated[str, PlainValidator(as_wkt)]


class Unstated(int):
    """A default that is left out of files, since the run chooses the value. Programs still read a number."""


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", populate_by_name=True)
    _derived: ClassVar[tuple[str, ...]] = ()  # keys that follow from other tables, and are left out of files

    def __init__(self, /, **values: object) -> None:
        try:
            super().__init__(**values)
        except ValidationError as error:
            faults = [(by_name(key, values), text) for key, text in _faults(type(self), error)]
            raise SectionError(faults) from None

    def _repr_html_(self) -> str:
        name = getattr(self, "name", None)
        title = type(self).__name__ + (f" '{name}'" if name else "")
        return titled(title, listing(tomli_w.dumps(storable(tables_of(self)))))


def tables_of(value: object) -> Any:
    if isinstance(value, Section):
        fields = type(value).model_fields
        given = (
            (key, item) for key, item in value if item not in (None, (), "") and key not in value._derived
        )
        return {fields[k].alias or k: tables_of(item) for k, item in given if not isinstance(item, Unstated)}
    if isinstance(value, tuple) and all(isinstance(item, Section) for item in value):
        return [tables_of(item) for item in value]
    return value


def _faults(section: type[Section], error: ValidationError) -> Iterator[tuple[Key, str]]:
    keys = [field.alias or name for name, field in section.model_fields.items()]
    for fault in error.errors():
        key, cause = fault["loc"], fault.get("ctx", {}).get("error")
        if isinstance(cause, SectionError):
            yield from ((key + inner, text) for inner, text in cause.faults)
        elif fault["type"] == "extra_forbidden":
            yield key, f": unknown key; {suggestion(str(key[-1]), keys)}"
        elif fault["type"] == "missing":
            yield key, ": missing; add it"
        else:
            remedy = str(cause) if cause else _reworded(fault["type"], fault["msg"])
            yield key, describe_fault(fault["input"], remedy)


def _reworded(kind: str, message: str) -> str:
    if kind == "tuple_type":
        return "give a list"
    if kind == "model_type":
        return "give a table of keys"
    return message.replace("Input should", "should").replace("Tuple should", "should")
