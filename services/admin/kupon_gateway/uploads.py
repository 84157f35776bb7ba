"""Uploaded files, laid out in a private folder for as long as a request needs them."""

import shutil
import tempfile
from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import asynccontextmanager, contextmanager
from pathlib import Path

import anyio
from starlette.datastructures import FormData, UploadFile
from starlette.requests import Request

from kupon_app.errors import AppError, BadInputError
from kupon_log.files import needing_room

MOST_FILES = 10_000


async def form_of(request: Request) -> FormData:
    """Read once; large files are spooled to the temporary folder."""
    with needing_room(Path(tempfile.gettempdir())):
        return await request.form(max_files=MOST_FILES)


@asynccontextmanager
async def received(request: Request) -> AsyncIterator[tuple[tuple[Path, ...], dict[str, str]]]:
    """The form's `files`, and its other fields. Files named `input/deals.csv` and so on make a folder."""
    with _private_folder() as folder:
        form = await form_of(request)
        uploads = [part for part in form.getlist("files") if isinstance(part, UploadFile) and part.filename]
        if not uploads:
            raise BadInputError("Send one or more files, as `files` in a multipart form.")
        fields = {k: v for k, v in form.items() if isinstance(v, str) and k not in ("files", "csrf")}
        yield await anyio.to_thread.run_sync(_lay_out, uploads, folder), fields


@contextmanager
def typed(name: str, text: str) -> Iterator[Path]:
    """What was typed into a form, as a file of that name."""
    with _private_folder() as folder:
        (folder / name).write_bytes(text.encode(errors="replace"))
        yield folder / name


@contextmanager
def _private_folder() -> Iterator[Path]:
    """Its name is taken out of any error, which the caller is going to read."""
    with needing_room(Path(tempfile.gettempdir())), tempfile.TemporaryDirectory(prefix="kupon-") as folder:
        try:
            yield Path(folder)
        except AppError as error:
            message, *details = (line.replace(f"{folder}/", "") for line in (error.message, *error.details))
            raise type(error)(message, details) from None


def _lay_out(uploads: Sequence[UploadFile], folder: Path) -> tuple[Path, ...]:
    paths = []
    for upload in uploads:
        name = upload.filename or ""
        steps = name.replace("\\", "/").split("/")
        if not name.isprintable() or len(steps) > 2 or {"", ".", ".."}.intersection(steps):
            raise BadInputError(f"{name[:100]!r} cannot be the name of an uploaded file.")
        path = folder.joinpath(*steps)
        try:
            with needing_room(folder):
                path.parent.mkdir(parents=True, exist_ok=True)
                with path.open("xb") as file:
                    shutil.copyfileobj(upload.file, file, 2**20)
        except (FileExistsError, NotADirectoryError):
            raise BadInputError(f"Two of the files are named {name}.") from None
        except OSError as error:
            raise BadInputError(f"{name[:100]} cannot be stored: {error.strerror}.") from error
        paths.append(folder / steps[0])
    return tuple(dict.fromkeys(paths))
