"""The type of a request's date fields."""

import datetime as dt
import re
from typing import Annotated

from pydantic import BeforeValidator
from pydantic_core import PydanticCustomError

from kupon_contracts import model


def _is_spelt_out(given: object) -> object:
    """Pydantic would take a number for seconds since 1970."""
    if isinstance(given, dt.date) or (isinstance(given, str) and re.match(r"\d{4}-", given)):
        return given
    raise PydanticCustomError("date_parsing", "Input should be a date like 2026-03-02")


Day = Annotated[model.Day, BeforeValidator(_is_spelt_out)]
