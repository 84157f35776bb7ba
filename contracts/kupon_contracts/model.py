"""The base of every contract, and the field types that they share."""

import datetime as dt
import struct
from array import array
from decimal import Decimal
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, GetPydanticSchema, StringConstraints
from pydantic_core import core_schema


class Model(BaseModel):
    """Immutable, and strict about unknown keys. A field that may be None defaults to None."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True, use_attribute_docstrings=True)


_TRIMMED_LINE = r"^[^\s\x00-\x1f\x7f]([^\x00-\x1f\x7f]*[^\s\x00-\x1f\x7f])?$"

Code = Annotated[str, StringConstraints(max_length=128, pattern=_TRIMMED_LINE)]
Text = Annotated[str, StringConstraints(max_length=2000, pattern=r"^[^\x00]*$")]
Reason = Annotated[
    str, StringConstraints(strip_whitespace=True, min_length=1, max_length=2000, pattern=r"^[^\x00]*$")
]
Number = Annotated[Decimal, Field(allow_inf_nan=False, max_digits=40, decimal_places=20)]
Amount = Annotated[Number, Field(ge=0, le=10**15)]
Positive = Annotated[Number, Field(gt=0, le=10**15)]
IndexValue = Annotated[Number, Field(ge=Decimal("0.01"), le=10**9)]
Day = Annotated[dt.date, Field(ge=dt.date(1900, 1, 1), le=dt.date(2199, 12, 31))]
Quantity = Annotated[int, Field(ge=0, le=10**15)]


def _pack(numbers: list[int]) -> "array[int]":
    try:
        return array("q", struct.pack(f"{len(numbers)}q", *numbers))  # Twice as fast as from the list.
    except struct.error as error:
        raise ValueError("a number does not fit in 64 bits") from error


def _ints_schema(_source: Any, _handler: Any) -> core_schema.CoreSchema:
    listed = core_schema.list_schema(core_schema.int_schema())
    packed = core_schema.no_info_after_validator_function(_pack, listed)
    return core_schema.json_or_python_schema(
        json_schema=packed,
        python_schema=core_schema.union_schema([core_schema.is_instance_schema(array), packed]),
        serialization=core_schema.plain_serializer_function_ser_schema(array.tolist, return_schema=listed),
    )


# A column of 64-bit integers: a JSON list in the log, eight bytes a number in memory.
if TYPE_CHECKING:
    Ints = array[int]
else:
    Ints = Annotated[array, GetPydanticSchema(_ints_schema)]
