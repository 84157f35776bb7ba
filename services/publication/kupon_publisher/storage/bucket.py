"""A copy of the site in an S3-compatible store.

A store replaces one object at a time. So new files go first, then the changed ones with pages last, then the
manifest, and only then is anything removed: no reader meets a part of a file, or a link that leads nowhere.
"""

import json
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import PurePosixPath
from typing import Any

from kupon_app.errors import RefusedError
from kupon_publisher import paths
from kupon_publisher.storage.manifest import DamagedSiteError, Read, differences, is_month

_UNDER_WAY = "manifests/under-way.txt"
"""The paths that an unfinished update may have touched."""
_UPLOADS_AT_ONCE = 8
_MEDIA_TYPES = {
    ".css": "text/css; charset=utf-8",
    ".csv": "text/csv; charset=utf-8",
    ".html": "text/html; charset=utf-8",
    ".json": "application/json",
    ".jsonl": "application/x-ndjson",
    ".svg": "image/svg+xml",
    ".woff2": "font/woff2",
}


class Bucket:
    def __init__(self, url: str) -> None:
        self._url = url

    def read(self, path: str) -> bytes | None:
        with self._translating_errors(), suppress(FileNotFoundError):
            return bytes(self._store.cat_file(f"{self._url}/{path}"))
        return None

    def mirror(self, site: Read) -> None:
        unfinished, manifest = self.read(_UNDER_WAY), site(paths.MANIFEST)
        if unfinished is None and manifest == self.read(paths.MANIFEST):
            return
        new, changed, removed = differences(
            self.read, site, distrust=frozenset(json.loads(unfinished or "[]"))
        )

        def upload(path: str) -> None:
            if (content := site(path)) is None:
                raise DamagedSiteError(path)
            self._put(path, content)

        self._put(_UNDER_WAY, json.dumps(sorted(new | changed | removed)).encode())
        steps: dict[tuple[int, bool], list[str]] = {}
        for path in sorted(new | changed):
            steps.setdefault((_rank(path), path in changed), []).append(path)
        with ThreadPoolExecutor(_UPLOADS_AT_ONCE) as pool:
            for step in sorted(steps):
                list(pool.map(upload, steps[step]))
        upload(paths.MANIFEST)
        with self._translating_errors():
            for path in (*sorted(removed), _UNDER_WAY):
                with suppress(FileNotFoundError):
                    self._store.rm_file(f"{self._url}/{path}")

    def _put(self, path: str, content: bytes) -> None:
        kind = _MEDIA_TYPES.get(PurePosixPath(path).suffix, "text/plain; charset=utf-8")
        with self._translating_errors():
            self._store.pipe_file(f"{self._url}/{path}", content, ContentType=kind, CacheControl="no-cache")

    @cached_property
    def _store(self) -> Any:
        import fsspec  # Takes 0.1 s to import, and a site in a folder does not need it.

        try:
            return fsspec.url_to_fs(self._url, use_listings_cache=False, skip_instance_cache=True)[0]
        except ImportError as error:
            raise RefusedError(f"A site in {self._url} needs kupon[s3]: {error}") from error

    @contextmanager
    def _translating_errors(self) -> Iterator[None]:
        try:
            yield
        except RefusedError:
            raise
        except Exception as error:  # Each store's library has errors of its own.
            raise RefusedError(f"The site cannot be written to {self._url}: {error}") from error


def _rank(path: str) -> int:
    """Whatever names a file comes after that file."""
    if is_month(path) or path in (paths.STREAM, paths.NOTICES):
        return 2
    return 1 if path.endswith(".html") else 0
