"""The sealed part of the log: files on a path or in an object store, listed in Redis."""

import shutil
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property, lru_cache
from pathlib import Path
from typing import IO, Any

from kupon_log.connection import Connection
from kupon_log.entry import Head, Stored
from kupon_log.errors import DamagedLogError, LogError, LogUnavailableError
from kupon_log.files import replacing
from kupon_log.segment import Block, Segment, read_index, through_of
from kupon_log.settings import Settings


class Archive:
    def __init__(self, settings: Settings, connection: Connection) -> None:
        self._url = settings.archive_url or str(settings.data / "archive")
        self._redis = connection
        self._indexes: dict[str, Segment] = {}

    def names(self) -> list[str]:
        """The files that belong to the log, oldest first. A crash can leave others, which are ignored."""
        listed = self._redis.command("LRANGE", f"{self._redis.prefix}archive:files", 0, -1)
        return [name.decode() for name in listed]

    def index(self, name: str) -> Segment:
        if name not in self._indexes:
            with self.open(name) as file:
                self._indexes[name] = read_index(file, name)
        return self._indexes[name]

    def read(self, stream: str, after: int, through: int) -> Iterator[tuple[int, Stored]]:
        """Yields each entry in (after, through] with its moment. `through` must end a file."""
        names = self.names()
        start = bisect_right(names, after, key=lambda name: self.index(name).heads.get(stream, Head()).seq)
        for name in names[start:]:
            for block in self.index(name).blocks:
                if block.stream == stream and block.last_seq > after:
                    yield from self._entries(name, block)[max(0, after + 1 - block.first_seq) :]
                    after = block.last_seq
                    if after >= through:
                        return
        raise DamagedLogError("the archive lacks it", f"{stream}:{after + 1}")

    def head_at(self, stream: str, moment: int) -> Head:
        names = self.names()
        name = names[bisect_left(names, moment, key=through_of)]
        segment = self.index(name)
        for block in segment.blocks:
            if block.stream == stream and block.last_moment > moment:
                for seq, (of_moment, stored) in enumerate(self._entries(name, block), block.first_seq):
                    if of_moment > moment:
                        return Head(seq - 1, stored.previous)
        return segment.heads.get(stream, Head())

    @contextmanager
    def open(self, name: str) -> Iterator[IO[bytes]]:
        """Inside the block, a ValueError means that the file is damaged."""
        with self._translating_errors():
            try:
                if self._folder:
                    file = (self._folder / name).open("rb")
                else:
                    file = self._store.open(self._key(name), "rb", cache_type="none")
                with file:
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
        with self._translating_errors():
            if self._folder:
                (self._folder / name).unlink(missing_ok=True)
            else:
                with suppress(FileNotFoundError):
                    self._store.rm_file(self._key(name))

    def _entries(self, name: str, block: Block) -> list[tuple[int, Stored]]:
        with self.open(name) as file:
            file.seek(block.offset)
            return _unpacked(block, file.read(block.length))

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
