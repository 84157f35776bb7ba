"""The site's folder. An update is made in a spare copy beside it, and the two then change places at once."""

import ctypes
import errno
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from kupon_app.errors import BadInputError
from kupon_log.files import locked, needing_room, sync_folder
from kupon_publisher import paths
from kupon_publisher.storage.manifest import DamagedSiteError, differences, manifest_in

_AT_FDCWD, _RENAME_EXCHANGE = -100, 2


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._work = path.parent / f".{path.name}.work"
        self._spare = self._work / "spare"
        self._former = self._work / "former"
        self.read = partial(_read, path)

    @contextmanager
    def held(self) -> Iterator[None]:
        """One writer at a time. It first finishes what a killed one left."""
        self._require_replaceable()
        with needing_room(self.path.parent):
            self._work.mkdir(parents=True, exist_ok=True)
            with locked(self._work):
                self._finish_swap()
                yield

    def open_spare(self, *, empty: bool) -> None:
        """Makes the spare empty, or equal to the site. It is one update behind, so that takes few links."""
        if empty or not manifest_in(partial(_read, self._spare)):
            self.discard_spare()
        self._spare.mkdir(exist_ok=True)
        if empty:
            return
        new, changed, removed = differences(partial(_read, self._spare), self.read)
        # With no manifest, a spare that a crash leaves half changed is not trusted again.
        (self._spare / paths.MANIFEST).unlink(missing_ok=True)
        sync_folder(self._spare)
        for path in removed:
            self.remove(path)
        for path in new | changed:
            if not (source := self.path / path).is_file():
                raise DamagedSiteError(path)
            target = self._cleared(path)
            try:
                os.link(source, target)
            except OSError:  # Not every file system has links.
                shutil.copyfile(source, target)

    def write(self, path: str, content: bytes) -> None:
        self._cleared(path).write_bytes(content)

    def remove(self, path: str) -> None:
        (self._spare / path).unlink(missing_ok=True)

    def swap(self, manifest: bytes, *, keep_spare: bool) -> None:
        _sync_disk(self._spare)
        with self._cleared(paths.MANIFEST).open("wb") as file:
            file.write(manifest)
            file.flush()
            os.fsync(file.fileno())
        sync_folder(self._spare)
        if not self.path.exists():
            self._spare.rename(self.path)
        else:
            shutil.copymode(self.path, self._spare)
            if not _exchange(self._spare, self.path):
                # NFS cannot exchange. A reader then finds no site for an instant, but never half of one.
                self.path.rename(self._former)
                self._spare.rename(self.path)
        sync_folder(self.path.parent)
        self._finish_swap()
        if not keep_spare:
            self.discard_spare()

    def discard_spare(self) -> None:
        self._finish_swap()
        (self._spare / paths.MANIFEST).unlink(missing_ok=True)
        with suppress(FileNotFoundError):
            shutil.rmtree(self._spare)

    def _finish_swap(self) -> None:
        if self._former.exists():
            self._former.rename(self._spare if self.path.exists() else self.path)
        if self._spare.is_dir() and self.path.is_dir():
            for own in (entry for entry in self._spare.iterdir() if entry.name not in paths.TOP_LEVEL):
                own.replace(self.path / own.name)

    def _cleared(self, path: str) -> Path:
        """A file may be a link to the site's own, so it is never written in place."""
        file = self._spare / path
        file.unlink(missing_ok=True)
        file.parent.mkdir(parents=True, exist_ok=True)
        return file

    def _require_replaceable(self) -> None:
        if not self.path.exists():
            return
        if not self.path.is_dir():
            raise BadInputError(f"Cannot write the site to {self.path}: it is a file, not a folder.")
        if self.path.is_mount():
            raise BadInputError(f"{self.path} is a mount point, and cannot be replaced. Name a folder in it.")
        if any(self.path.iterdir()) and not manifest_in(self.read):
            raise BadInputError(f"{self.path} holds files that are not a site of Kupon's. Name a new folder.")


def _read(folder: Path, path: str) -> bytes | None:
    try:
        return (folder / path).read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        return None


def _exchange(one: Path, other: Path) -> bool:
    """False where the system has no such call."""
    if (call := getattr(ctypes.CDLL(None, use_errno=True), "renameat2", None)) is None:
        return False
    if call(_AT_FDCWD, os.fsencode(one), _AT_FDCWD, os.fsencode(other), _RENAME_EXCHANGE) == 0:
        return True
    if (code := ctypes.get_errno()) in (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP):
        return False
    raise OSError(code, os.strerror(code), str(other))


def _sync_disk(folder: Path) -> None:
    """One call for the whole file system, since a first update writes tens of thousands of files."""
    if (call := getattr(ctypes.CDLL(None, use_errno=True), "syncfs", None)) is None:
        return os.sync()
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        if call(descriptor):
            raise OSError(code := ctypes.get_errno(), os.strerror(code), str(folder))
    finally:
        os.close(descriptor)
