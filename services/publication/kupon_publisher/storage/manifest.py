"""The manifests. One lists the current files, and one for each month the dated files, so none grows long."""

import json
from collections.abc import Callable, Mapping
from hashlib import sha256
from typing import Literal, NamedTuple

from pydantic import BaseModel, ValidationError

from kupon_publisher import paths

Read = Callable[[str], bytes | None]
"""A file of some copy of the site, by its path."""


class DamagedSiteError(Exception):
    """A file is missing, or is not the one that its manifest lists."""


class Manifest(BaseModel, frozen=True):
    format: Literal["kupon-site-1"]
    moment: int
    """The site shows the log up to here."""
    log: str
    """The hash of that moment's command, which tells one log from another."""
    design: str
    """A digest of the code and the settings that made the pages."""
    files: dict[str, str]
    """The SHA-256 of each current file and of each month's manifest, by path."""

    def encode(self) -> bytes:
        return self.model_dump_json(indent=1).encode() + b"\n"


class Differences(NamedTuple):
    new: set[str]
    changed: set[str]
    removed: set[str]


def digest(content: bytes) -> str:
    return sha256(content).hexdigest()


def manifest_in(read: Read) -> Manifest | None:
    try:
        return Manifest.model_validate_json(read(paths.MANIFEST) or b"")
    except ValidationError:
        return None


def checked(read: Read, path: str, expected: str) -> bytes:
    content = read(path)
    if content is None or digest(content) != expected:
        raise DamagedSiteError(path)
    return content


def encode_month(files: Mapping[str, str]) -> bytes:
    return json.dumps({"files": files}, indent=1, sort_keys=True, ensure_ascii=False).encode() + b"\n"


def decode_month(content: bytes) -> dict[str, str]:
    return dict(json.loads(content)["files"])


def is_month(path: str) -> bool:
    return path.startswith("manifests/")


def differences(old: Read, new: Read, *, distrust: frozenset[str] = frozenset()) -> Differences:
    """What turns one copy into the other, the root manifest apart. It reads only the months that differ.

    `distrust` names files that an interrupted update may have left in the old copy with any content.
    """
    was, now = (dict(found.files) if (found := manifest_in(read)) else {} for read in (old, new))
    for month in [path for path in was.keys() | now.keys() if is_month(path)]:
        if was.get(month) != now.get(month) or month in distrust:
            if month in now:
                now |= decode_month(checked(new, month, now[month]))
            if month in was and (content := old(month)):
                was |= decode_month(content)
    was |= dict.fromkeys(distrust, "")
    changed = {path for path in now.keys() & was.keys() if now[path] != was[path]}
    return Differences(now.keys() - was.keys(), changed, was.keys() - now.keys())
