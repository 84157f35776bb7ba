"""What a failure prints, and the exit code that it gives."""

import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

import typer

from kupon.cli import terminal
from kupon_app.errors import AppError

if TYPE_CHECKING:
    from pydantic_core import ErrorDetails

_INTERRUPTED = 130
_PIPE_CLOSED = 141


@contextmanager
def reported() -> Iterator[None]:
    try:
        yield
        sys.stdout.flush()
    except KeyboardInterrupt:
        terminal.error("Interrupted. What was already recorded stays recorded.")
        raise typer.Exit(_INTERRUPTED) from None
    except BrokenPipeError:
        # Python flushes stdout again at exit, which would raise the same error.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise typer.Exit(_PIPE_CLOSED) from None
    except Exception as error:
        if (described := _describe(error)) is None:
            raise
        code, message, details = described
        terminal.error(message, details)
        raise typer.Exit(code) from None


def _describe(error: Exception) -> tuple[int, str, Sequence[str]] | None:
    from pydantic import ValidationError

    from kupon_log.errors import LogError

    match error:
        case AppError():
            return error.exit_code, error.message, error.details
        case LogError():
            return 1, str(error), ()
        case ValidationError():
            mistakes = [_mistake(found, error.title.endswith("Settings")) for found in error.errors()]
            return 2, mistakes[0], mistakes[1:]
        case OSError():
            return 1, f"{error.filename}: {error.strerror}." if error.filename else str(error), ()
    return None


def _mistake(found: "ErrorDetails", is_setting: bool) -> str:
    """Words a validation error with the flag's or the setting's name, and without regular expressions."""
    field = next((key for key in reversed(found["loc"]) if isinstance(key, str) and key != "[key]"), "")
    name = f"KUPON_{field.upper()}" if is_setting else field.removesuffix("_pct").replace("_", "-")
    what = {
        "string_pattern_mismatch": f"{str(found['input'])[:80]!r} is not a possible value",
        "string_too_short": "it cannot be empty",
    }.get(found["type"], found["msg"])
    return f"{name}: {what}." if name else f"{what}."
