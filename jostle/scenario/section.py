"""The base of every table of a scenario: frozen, strict about keys, with readable errors."""

import reprlib
from collections.abc import Iterator
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from jostle.errors import InputError, suggestion
from jostle.limits import LARGEST, SMALLEST

Key = tuple[str | int, ...]

_short = reprlib.Repr()
_short.maxstring = _short.maxother = 70


class SectionError(InputError):
    """Faults in a table, kept by key so that an enclosing table can prefix its own."""

    def __init__(self, faults: list[tuple[Key, str]]) -> None:
        self.faults = faults
        super().__init__("\n".join(".".join(map(str, key)) + text for key, text in faults))

    def __reduce__(self) -> tuple[Any, ...]:
        return SectionError, (self.faults,)


def refuse(key: str, value: Any, remedy: str) -> SectionError:
    """The error for one key. A value of None stands for a key that was left out."""
    return SectionError([((key,), _describe(value, remedy))])


def _describe(value: Any, remedy: str) -> str:
    if value is None:
        return f": {remedy}"
    return f" = {_short.repr(list(value) if isinstance(value, tuple) else value)}: {remedy}"


def _plain_number(value: Any) -> Any:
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


def _lowered(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def listed(value: Any) -> Any:
    """Lets a 1-D scenario give a lone value where 2-D takes a list."""
    return value if isinstance(value, list | tuple | np.ndarray) else [value]


Number = Annotated[
    float, BeforeValidator(_plain_number), Field(allow_inf_nan=False), AfterValidator(_not_huge)
]
Positive = Annotated[Number, Field(gt=0), AfterValidator(_not_tiny)]
Whole = Annotated[int, BeforeValidator(_plain_number)]
Count = Annotated[Whole, Field(gt=0), AfterValidator(_not_huge)]
Text = Annotated[str, AfterValidator(_encodable)]
AnyCase = BeforeValidator(_lowered)


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", populate_by_name=True)

    def __init__(self, /, **values: Any) -> None:
        try:
            super().__init__(**values)
        except ValidationError as error:
            raise SectionError(list(_faults(type(self), error))) from None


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
            yield key, _describe(fault["input"], remedy)


def _reworded(kind: str, message: str) -> str:
    if kind == "tuple_type":
        return "give a list"
    if kind == "model_type":
        return "give a table of keys"
    return message.replace("Input should", "should").replace("Tuple should", "should")
