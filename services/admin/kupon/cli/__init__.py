"""The command line. A command's module imports what it needs only when the command runs."""

import atexit
import gc
import io
import os
import sys
from importlib import import_module
from pkgutil import iter_modules


def main() -> None:
    # Imports and facts create many long-lived objects, which the default thresholds would scan repeatedly.
    gc.set_threshold(50_000, 20, 100)
    # Kupon multiplies no matrices. The threads would cost time at the start, and make a fork unsafe.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    from kupon.cli import commands
    from kupon.cli.root import run

    for module in iter_modules(commands.__path__, "kupon.cli.commands."):
        import_module(module.name)
    run()
