"""The archive's files, on a path or in an object store. A name says which range a file holds."""

import re
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property, lru_cache
from pathlib import Path
from typing import IO, Any, NamedTuple, Self

from kupon_log.entry import Head, Stored
from kupon_log.errors import DamagedLogError, LogError, LogUnavailableError
from kupon_log.files import replacing
from kupon_log.segment import Block, Segment, read_index

SEALED, RECENT, HEADS = "", "recent/", "heads/"
"""The archive's folders: sealed turns, copies of turns that Redis still holds, and the signed heads."""

_NAME = re.compile(r"(\d{12})-(\d{12})-([0-9a-f]{64})\.(?:zst|jsonl)")


class Span(NamedTuple):
    """A file, and the moments that it holds. For a piece of the signed heads, the bytes."""

    after: int
    through: int
    digest: str
    name: str

    @classmethod
    def of(cls, name: str) -> Self | None:
        found = _NAME.fullmatch(name.rpartition("/")[2])
        return cls(int(found[1]) - 1, int(found[2]), found[3], name) if found else None


def cover(spans: Iterable[Span], start: int) -> list[Span]:
    """The fewest files that go on from `start` without a gap. They may overlap."""
    chosen: list[Span] = []
    reach = start
    for span in sorted(spans, key=lambda span: (span.after, -span.through)):
        if span.after <= reach < span.through:
            if chosen and span.after <= (chosen[-2].through if len(chosen) > 1 else start):
                chosen.pop()
            chosen.append(span)
            reach = span.through
    return chosen


class ArchiveStore:
    def __init__(self, url: str) -> None:
        self._url = url
        self._indexes: dict[str, Segment] = {}

    @property
    def place(self) -> str:
        """Its path or URL, without a password."""
        return (
            str(self._folder.resolve())
            if self._folder
            else re.sub(r"(?<=://)[^/]*@", "", self._url.rstrip("/"))
        )

    def spans(self, *folders: str) -> list[Span]:
        """Every file of these folders, whether or not the log refers to it."""
        names = (folder + name for folder in folders for name in self._listed(folder))
        return sorted(span for name in names if (span := Span.of(name)))

    def index(self, name: str) -> Segment:
        if name not in self._indexes:
            with self.open(name) as file:
                self._indexes[name] = read_index(file, name)
        return self._indexes[name]

    def head_in(self, name: str, stream: str, moment: int) -> Head:
        """Where a stream stood after a moment of this file, or just before its first."""
        segment = self.index(name)
        for block in segment.blocks:
            if block.stream == stream and block.last_moment > moment:
                for seq, (of_moment, stored) in enumerate(self.entries(name, block), block.first_seq):
                    if of_moment > moment:
                        return Head(seq - 1, stored.previous)
        return segment.heads.get(stream, Head())

    def entries(self, name: str, block: Block) -> list[tuple[int, Stored]]:
        with self.open(name) as file:
            file.seek(block.offset)
            return _unpacked(block, file.read(block.length))

    @contextmanager
    def open(self, name: str) -> Iterator[IO[bytes]]:
        """Inside the block, a ValueError means that the file is damaged."""
        with self._translating_errors():
            try:
                with self._opened(name) as file:
                    yield file
            except FileNotFoundError:
                raise DamagedLogError(f"the archive's file {name} is missing") from None
            except ValueError as error:
                raise DamagedLogError(f"in the archive's file {name}, {error}") from error

    def put(self, name: str, source: IO[bytes]) -> None:
        """The file appears whole and durable, or not at all."""
        with self._translating_errors():
            if self._folder:
                with replacing(self._folder / name) as file:
                    shutil.copyfileobj(source, file)
            else:
                self._store.pipe_file(self._key(name), source.read())

    def discard(self, name: str) -> None:
        self._indexes.pop(name, None)
        with self._translating_errors():
            if self._folder:
                (self._folder / name).unlink(missing_ok=True)
            else:
                with suppress(FileNotFoundError):
                    self._store.rm_file(self._key(name))

    def move(self, name: str, folder: str) -> None:
        with self.open(name) as file:
            self.put(folder + name, file)
        self.discard(name)

    def _opened(self, name: str) -> IO[bytes]:
        if self._folder:
            return (self._folder / name).open("rb")
        file: IO[bytes] = self._store.open(self._key(name), "rb", cache_type="none")
        return file

    def _listed(self, folder: str) -> list[str]:
        with self._translating_errors(), suppress(FileNotFoundError, NotADirectoryError):
            if self._folder:
                return [path.name for path in (self._folder / folder).iterdir()]
            return [key.rpartition("/")[2] for key in self._store.ls(self._key(folder), detail=False)]
        return []

    @cached_property
    def _folder(self) -> Path | None:
        path = self._url.removeprefix("file://")
        return None if "://" in path else Path(path).expanduser()

    @cached_property
    def _store(self) -> Any:
        import fsspec  # Takes 0.1 s to import, and a local archive does not need it.

        try:
            return fsspec.url_to_fs(self._url, use_listings_cache=False)[0]
        except (ImportError, ValueError) as error:
            raise LogUnavailableError(
                f"KUPON_ARCHIVE_URL cannot be used: {error}. For S3, install kupon[s3]."
            ) from error

    def _key(self, name: str) -> str:
        return f"{self._url.rstrip('/')}/{name}"

    @contextmanager
    def _translating_errors(self) -> Iterator[None]:
        try:
            yield
        except LogError:
            raise
        except Exception as error:  # Each store's library has errors of its own.
            raise LogUnavailableError(f"The archive cannot be used: {error}") from error


@lru_cache(maxsize=8)
def _unpacked(block: Block, frame: bytes) -> list[tuple[int, Stored]]:
    """Cached, as audits read entries one by one. The bytes are the key, so a changed file is noticed."""
    return list(block.entries(frame))
