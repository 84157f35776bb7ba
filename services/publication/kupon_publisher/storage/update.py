"""One update of the site. It writes only the files that differ, and nothing shows until it commits."""

from kupon_publisher import paths
from kupon_publisher.storage.folder import Folder
from kupon_publisher.storage.manifest import (
    DamagedSiteError,
    Manifest,
    checked,
    decode_month,
    digest,
    encode_month,
    is_month,
)


class Update:
    """A current file goes unless it is put or kept. A file of a month stays until it is dropped."""

    def __init__(self, folder: Folder, previous: Manifest | None) -> None:
        self._folder, self._previous = folder, previous
        self._before = previous.files if previous else {}
        self._files = {path: hashed for path, hashed in self._before.items() if is_month(path)}
        self._months: dict[str, dict[str, str]] = {}
        self._begun = False
        self.written = 0

    def read(self, path: str) -> bytes | None:
        """A current file as the last update left it."""
        return checked(self._folder.read, path, self._before[path]) if path in self._before else None

    def has(self, path: str) -> bool:
        """Whether this update has put or kept a current file."""
        return path in self._files

    def keep(self, path: str) -> bool:
        """False if the site has no such file."""
        if path in self._before:
            self._files[path] = self._before[path]
        return path in self._before

    def put(self, path: str, content: bytes, month: str | None = None) -> None:
        listed, hashed = self._month(month) if month else self._files, digest(content)
        if (listed if month else self._before).get(path) != hashed:
            self._begin()
            self._folder.write(path, content)
            self.written += 1
        listed[path] = hashed

    def drop(self, path: str, month: str) -> None:
        if self._month(month).pop(path, None):
            self._begin()
            self._folder.remove(path)

    def commit(self, moment: int, log: str, design: str) -> Manifest:
        """If no file differs, the site stays as it is, with its old manifest."""
        for month, files in self._months.items():
            if files:
                self.put(paths.month_manifest(month), encode_month(files))
            else:
                self._files.pop(paths.month_manifest(month), None)
        if self._previous and (self._files, design) == (self._before, self._previous.design):
            return self._previous
        self._begin()
        for path in self._before.keys() - self._files.keys():
            self._folder.remove(path)
        files = dict(sorted(self._files.items()))
        manifest = Manifest(format="kupon-site-1", moment=moment, log=log, design=design, files=files)
        self._folder.swap(manifest.encode(), keep_spare=self._previous is not None)
        return manifest

    def require_current_files(self) -> None:
        for path in self._before:
            if not (self._folder.path / path).is_file():
                raise DamagedSiteError(path)

    def _month(self, month: str) -> dict[str, str]:
        if month not in self._months:
            content = self.read(paths.month_manifest(month))
            self._months[month] = decode_month(content) if content else {}
        return self._months[month]

    def _begin(self) -> None:
        if not self._begun:
            self._folder.open_spare(empty=self._previous is None)
            self._begun = True
