"""The table of all operations. It is built by scanning the package, so none can be left out."""

from functools import cache
from importlib import import_module
from pkgutil import walk_packages
from typing import Any

import kupon_app
from kupon_app.operation import Operation


@cache
def operations() -> dict[str, Operation[Any, Any]]:
    """By name."""
    table: dict[str, Operation[Any, Any]] = {}
    for module in walk_packages(kupon_app.__path__, "kupon_app."):
        for found in vars(import_module(module.name)).values():
            if isinstance(found, Operation) and table.setdefault(found.name, found) is not found:
                raise TypeError(f"two operations are named {found.name}")
    return table
