"""What a failure prints, and the exit code that it gives."""

import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import typer

from kupon.cli import screen
from kupon_desk.failures import DeskError

_INTERRUPTED = 130
_PIPE_CLOSED = 141


@contextmanager
def reported() -> Iterator[None]:
    try:
        yield
        sys.stdout.flush()
    except KeyboardInterrupt:
        screen.error("Interrupted. What was already recorded stays recorded.")
        raise typer.Exit(_INTERRUPTED) from None
    except BrokenPipeError:
        # Python flushes once more on its way out.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise typer.Exit(_PIPE_CLOSED) from None
    except Exception as error:
        if (account := _account_of(error)) is None:
            raise
        code, message, details = account
        screen.error(message, details)
        raise typer.Exit(code) from None


def _account_of(error: Exception) -> tuple[int, str, Sequence[str]] | None:
    from pydantic import ValidationError

    from kupon_log.errors import LogError

    match error:
        case DeskError():
            return error.exit_code, error.message, error.details
        case LogError():
            return 1, str(error), ()
        case ValidationError():
            spell = (lambda key: f"KUPON_{key.upper()}") if error.title == "Settings" else _as_typed
            mistakes = [
                ": ".join([*(spell(str(key)) for key in mistake["loc"][:1]), mistake["msg"]])
                for mistake in error.errors(include_url=False)
            ]
            return 2, mistakes[0], mistakes[1:]
        case OSError():
            return 1, f"{error.filename}: {error.strerror}." if error.filename else str(error), ()
    return None


def _as_typed(field: str) -> str:
    return field.replace("_", "-")
