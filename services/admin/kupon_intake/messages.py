"""Turns a pydantic validation error into a message for the person who typed the value."""

import re
from decimal import Decimal

from pydantic_core import ErrorDetails

from kupon_intake.problems import quoted

_BOUNDS = {
    "greater_than": ("gt", "above"),
    "greater_than_equal": ("ge", "at least"),
    "less_than_equal": ("le", "at most"),
}


def validation_message(error: ErrorDetails) -> str:
    context, given = error.get("ctx", {}), error["input"]
    shown = (
        f"{given:f}"[:60] if isinstance(given, Decimal) and abs(given.adjusted()) < 60 else quoted(str(given))
    )
    if error["type"] in _BOUNDS:
        key, words = _BOUNDS[error["type"]]
        return f"must be {words} {context[key]}, not {shown.strip(chr(39))}"
    if error["type"] == "value_error":
        return str(context["error"])
    if error["type"] == "literal_error":
        allowed = [text for _, text in re.findall(r"(['\"])(.*?)\1", context["expected"])]
        return f"{shown} is not one of: {', '.join(allowed) or context['expected']}"
    if error["type"] == "string_pattern_mismatch":
        is_family = "a-z" in context["pattern"]
        needed = (
            "lower-case Latin letters, digits, - and _"
            if is_family
            else "one line, not empty, with no spaces around it"
        )
        return f"must be {needed}; found {shown}"
    if error["type"] == "missing":
        return "a value is needed here"
    message = error["msg"].removeprefix("Input ")
    return f"{message[0].lower()}{message[1:]}; found {shown}"
