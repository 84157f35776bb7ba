"""The command line. A command's module imports what it needs only when the command runs."""

import atexit
import gc
import io
import sys
from importlib import import_module

# fmt: off
_MODULES: tuple[str, ...] = (
    "demo",
    "up",
    "users",
    "recording",
    "exporting",
    "queries",
    "preparing",
    "reviewing",
    "deciding",
    "disclosing",
    "operating",
    "upkeep",
    "explaining",
    "evidence",
    "corrections",
    "restate",
    "replay",
    "what_if",
)
# fmt: on


def main() -> None:
    # Imports and facts are many objects and little garbage: the default would walk them over and over.
    gc.set_threshold(50_000, 20, 100)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    from kupon.cli.app import app

    for module in _MODULES:
        import_module(f"kupon.cli.{module}")
    app(prog_name="kupon")
