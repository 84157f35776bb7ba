"""Writes a command's output files atomically."""

import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from kupon.cli import terminal
from kupon_app.errors import BadInputError

if TYPE_CHECKING:
    from kupon_app.operation import File


def require_folder(folder: Path) -> None:
    """Refuses, before any work is done, a folder that could not be written to."""
    nearest = next(path for path in (folder.absolute(), *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise BadInputError(f"Cannot write to {folder}: {nearest} is a file, not a folder.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise BadInputError(f"Cannot write to {folder}: permission denied.")


def save(file: "File", path: Path, *, private: bool = False) -> Path:
    from kupon_log.files import replacing

    require_folder(path.parent)
    if path.is_dir():
        raise BadInputError(f"Cannot write {path}: it is a folder.")
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as output:
        if not private:
            os.fchmod(output.fileno(), 0o666 & ~_umask())
        output.writelines(file.chunks)
    return path


def _umask() -> int:
    mask = os.umask(0o077)
    os.umask(mask)
    return mask


def print_file(file: "File") -> None:
    """Prints the bytes unchanged, except on a terminal, where control codes are escaped."""
    if sys.stdout.isatty():
        terminal.text(b"".join(file.chunks).decode())
    else:
        sys.stdout.flush()
        sys.stdout.buffer.writelines(file.chunks)
