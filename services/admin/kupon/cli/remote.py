"""Calls an operation on a remote platform over HTTP, with the same request and answer as a local call."""

import io
import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from itertools import count
from pathlib import Path
from typing import IO, Any, TypeVar, cast
from urllib.parse import quote, unquote

import httpx
from pydantic import BaseModel, ValidationError

from kupon_app.app import Progress
from kupon_app.errors import AppError, BadInputError, NotFoundError, RefusedError
from kupon_app.operation import Answer, Asked, File, Operation, Paged, Upload
from kupon_gateway.api import PREFIX

Shape = TypeVar("Shape", bound=BaseModel)

_ALL_ROWS = 10**9
_SMALL_BYTES = 2**18
_FAILURES: dict[int, type[AppError]] = {404: NotFoundError} | dict.fromkeys((400, 413, 422), BadInputError)


class _Problem(BaseModel):
    message: str
    details: tuple[str, ...]


class Remote:
    def __init__(self, url: str, token: str | None, progress: Progress) -> None:
        try:
            address = httpx.URL(url.rstrip("/"))
        except httpx.InvalidURL:
            address = httpx.URL()
        if address.scheme not in ("http", "https") or not address.host or address.userinfo or address.query:
            raise BadInputError("A platform's address looks like https://kupon.example:8000.")
        if not (token := (token or "").strip()) or not (token.isascii() and token.isprintable()):
            raise BadInputError(
                "Put your token in KUPON_TOKEN. `kupon user token NAME` makes one on the host."
            )
        self._url, self._progress = str(address), progress
        # No read timeout: a run or a replay can take any time.
        timeout = httpx.Timeout(None, connect=10)
        headers = {"Authorization": f"Bearer {token}"}
        self._client = httpx.Client(base_url=f"{address}{PREFIX}", headers=headers, timeout=timeout)

    def call(self, operation: Operation[Asked, Answer], request: Asked) -> Answer:
        fields = request.model_dump(mode="json", exclude_none=True, exclude={"files"})
        if isinstance(request, Paged):
            fields.setdefault("limit", _ALL_ROWS)
        path = re.sub(r"\{(\w+)\}", lambda found: _path_segment(fields.pop(found[1])), operation.path)
        self._progress(f"Waiting for {self._url}", 0, 0)
        with ExitStack() as opened:
            if isinstance(request, Upload):
                self.send("GET", "/me").close()  # A wrong token is better found before a long upload.
                parts = [("files", part) for part in _parts(request.files, opened)]
                response = self.send("POST", path, data=fields, files=parts)
            else:
                place = "params" if operation.method == "GET" else "json"
                response = self.send(operation.method, path, **{place: fields})
        if operation.kind == "file":
            name = response.headers.get("content-disposition", "").rpartition("''")[2]
            media_type = response.headers.get("content-type", "")
            return cast(Answer, File(Path(unquote(name)).name, media_type, self._chunks(response)))
        return cast(Answer, self.read(response, cast(type[BaseModel], operation.response)))

    def send(self, method: str, path: str, **content: Any) -> httpx.Response:
        with self._translating_errors():
            response = self._client.send(self._client.build_request(method, path, **content), stream=True)
        if response.status_code == httpx.codes.OK:
            return response
        problem = self.read(response, _Problem)
        if response.status_code == httpx.codes.UNAUTHORIZED:
            raise RefusedError(f"{self._url} does not know the token in KUPON_TOKEN.")
        raise _FAILURES.get(response.status_code, RefusedError)(problem.message, problem.details)

    def read(self, response: httpx.Response, model: type[Shape]) -> Shape:
        try:
            return model.model_validate_json(b"".join(self._chunks(response)))
        except ValidationError:
            raise RefusedError(
                f"{self._url} does not answer as this release of Kupon does (HTTP {response.status_code})."
            ) from None

    def close(self) -> None:
        self._client.close()

    def _chunks(self, response: httpx.Response) -> Iterator[bytes]:
        with self._translating_errors():
            yield from response.iter_bytes()

    @contextmanager
    def _translating_errors(self) -> Iterator[None]:
        try:
            yield
        except (httpx.ConnectError, httpx.ConnectTimeout) as error:
            raise RefusedError(f"{self._url} cannot be reached: {error}.") from None
        except httpx.HTTPError as error:
            raise RefusedError(
                f"The connection to {self._url} broke: {str(error).rstrip('.')}. "
                "What was asked may have been done; `kupon status` shows."
            ) from None


def _path_segment(value: object) -> str:
    """Escapes dots too, or a value of `..` would change the path."""
    return quote(str(value), safe="").replace(".", "%2E")


def _parts(paths: Sequence[Path], opened: ExitStack) -> Iterator[tuple[str, IO[bytes]]]:
    taken: set[str] = set()
    for path in dict.fromkeys(path.absolute() for path in paths):
        given = Path(path.resolve().name or "files") if path.is_dir() else Path(path.name)
        names = (f"{given.stem} ({n}){given.suffix}" if n > 1 else given.name for n in count(1))
        taken.add(name := next(name for name in names if name not in taken))
        try:
            if not path.is_dir():
                yield _sendable(name), _content(path, opened)
                continue
            if not (files := sorted(file for file in path.iterdir() if not file.is_dir())):
                raise BadInputError(
                    f"{path}: the folder has no files to read; its subfolders are not searched."
                )
            for file in files:
                # The platform never reads a hidden file, but its name can matter, so it is sent empty.
                content = io.BytesIO() if file.name.startswith(".") else _content(file, opened)
                yield f"{_sendable(name)}/{_sendable(file.name)}", content
        except OSError as error:
            raise BadInputError(f"{error.filename}: cannot be read: {error.strerror}.") from None


def _content(path: Path, opened: ExitStack) -> IO[bytes]:
    """Reads small files and pipes into memory: open files are limited, and a pipe has no length."""
    if path.is_file() and path.stat().st_size > _SMALL_BYTES:
        return opened.enter_context(path.open("rb"))
    return io.BytesIO(path.read_bytes())


def _sendable(name: str) -> str:
    return "".join(letter if letter.isprintable() and letter != "\\" else "_" for letter in name)
