"""The table of all operations."""

from functools import cache
from importlib import import_module
from typing import Any

from kupon_desk.operation import Operation

# fmt: off
_MODULES: tuple[str, ...] = (
    "running",
    "loading",
    "closing",
    "values",
    "explaining",
    "evidence",
    "bases",
    "intraday",
    "exports",
    "alerts",
    "constituent_files",
    "events",
    "bonds",
    "reviews",
    "decisions",
    "definitions",
    "notices",
    "status",
    "upkeep",
    "checking",
    "corrections",
    "restatements",
    "restating",
    "replay",
    "what_if",
    "after_deal",
    "outline",
    "composition",
)
# fmt: on


@cache
def operations() -> dict[str, Operation[Any, Any]]:
    """By name, in the order of declaration."""
    table: dict[str, Operation[Any, Any]] = {}
    for module in _MODULES:
        for found in vars(import_module(f"kupon_desk.{module}")).values():
            if isinstance(found, Operation) and table.setdefault(found.name, found) is not found:
                raise TypeError(f"two operations are named {found.name}")
    return table
