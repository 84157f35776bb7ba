"""Words a contract's refusal of a value for the person who typed it."""

from decimal import Decimal

from pydantic_core import ErrorDetails

from kupon_intake.problems import quoted

_BOUNDS = {
    "greater_than": ("gt", "above"),
    "greater_than_equal": ("ge", "at least"),
    "less_than_equal": ("le", "at most"),
}


def complaint(error: ErrorDetails) -> str:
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
        allowed = str(context["expected"]).replace(" or ", ", ").replace("', ", ", ").replace(", '", ", ")
        return f"{shown} is not one of: {allowed.strip(chr(39))}"
    if error["type"] == "missing":
        return "a value is needed here"
    message = error["msg"].removeprefix("Input ")
    return f"{message[0].lower()}{message[1:]}; found {shown}"
