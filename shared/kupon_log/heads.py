"""Signed heads, kept outside Redis: a hash chain alone cannot show that it was truncated or rebuilt."""

import datetime as dt
import json
import os
from hashlib import sha256
from pathlib import Path

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey
from pydantic import AwareDatetime, BaseModel, ValidationError

from kupon_log.entry import GENESIS, Head
from kupon_log.errors import DamagedLogError, SigningError
from kupon_log.files import locked, needing_room, replacing, sync_folder
from kupon_log.log import Log
from kupon_log.settings import Settings

_TAIL_BYTES = 2**20


class SignedHead(BaseModel, frozen=True, extra="forbid"):
    """Where every stream stood after a settled moment."""

    moment: int
    streams: dict[str, Head]
    signed: AwareDatetime
    previous: str
    """The `digest` of the head before it."""
    public_key: str
    signature: str

    @property
    def statement(self) -> bytes:
        """The signed bytes: the other fields as compact JSON with sorted keys."""
        fields = self.model_dump(mode="json", exclude={"signature"})
        return json.dumps(fields, sort_keys=True, separators=(",", ":")).encode()

    @property
    def digest(self) -> str:
        return sha256(self.statement).hexdigest()

    def is_genuine(self) -> bool:
        """Whether the signature matches `public_key`. The caller must check whose key that is."""
        try:
            key = Ed25519PublicKey.from_public_bytes(bytes.fromhex(self.public_key))
            key.verify(bytes.fromhex(self.signature), self.statement)
        except (InvalidSignature, ValueError):
            return False
        return True


def head_lines(settings: Settings) -> list[bytes]:
    """Ignores a last line with no newline: a crash cut it short."""
    try:
        return settings.heads_file.read_bytes().split(b"\n")[:-1]
    except FileNotFoundError:
        return []


def signed_heads(settings: Settings) -> list[SignedHead]:
    return [_parsed(line, settings.heads_file) for line in head_lines(settings)]


def last_head(settings: Settings) -> SignedHead | None:
    lines = _tail(settings.heads_file).split(b"\n")[:-1]
    return _parsed(lines[-1], settings.heads_file) if lines else None


def own_public_key(settings: Settings) -> str | None:
    return _public(_key(settings)) if settings.key_file.exists() else None


def require_tail(log: Log) -> SignedHead | None:
    """Raises unless the log still holds all that was last signed."""
    last = last_head(log.settings)
    if last:
        for stream, head in log.heads_at(last.moment, last.streams).items():
            if head.seq < last.streams[stream].seq and log.heads().get(stream, Head()) == head:
                signed = f"entries up to {stream}:{last.streams[stream].seq} were signed"
                raise log.lost(stream, head.seq + 1, f"{signed} in {log.settings.heads_file}")
            if head != last.streams[stream]:
                raise DamagedLogError(
                    f"that entry is not as it was signed in {log.settings.heads_file}, so the log "
                    "was altered, or is another one",
                    f"{stream}:{last.streams[stream].seq}",
                )
    return last


def sign(log: Log, moment: int | None = None) -> SignedHead | None:
    """Signs the heads at a settled moment, by default the last, if they have moved."""
    settings = log.settings
    with locked(settings.heads_file.parent):
        last, moment = require_tail(log), log.settled() if moment is None else moment
        if moment <= (last.moment if last else 0):
            return None
        # Each head vouches for those before it, so never sign after a head made with another key.
        if last and not (last.is_genuine() and last.public_key == own_public_key(settings)):
            raise SigningError(
                f"The last head in {settings.heads_file} was not signed with the key in {settings.key_file}. "
                "Put the key back. If it is lost for good, run `kupon verify`, stop the stack, move Redis's "
                "files aside and run `kupon restore` on the archive, which signs on with a new key."
            )
        return add_head(settings, last, moment, log.heads_at(moment))


def add_head(
    settings: Settings, last: SignedHead | None, moment: int, streams: dict[str, Head]
) -> SignedHead:
    """The caller holds the lock on the file's folder."""
    if not settings.key_file.exists():
        with replacing(settings.key_file) as file:
            form = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
            file.write(Ed25519PrivateKey.generate().private_bytes(*form))
    key, path = _key(settings), settings.heads_file
    unsigned = SignedHead(
        moment=moment,
        streams=streams,
        signed=dt.datetime.now(dt.UTC),
        previous=last.digest if last else GENESIS,
        public_key=_public(key),
        signature="",
    )
    head = unsigned.model_copy(update={"signature": key.sign(unsigned.statement).hex()})
    with needing_room(path), path.open("ab") as file:
        if torn := _tail(path).rpartition(b"\n")[2]:
            file.truncate(file.tell() - len(torn))
        file.write(head.model_dump_json().encode() + b"\n")
        file.flush()
        os.fsync(file.fileno())
    sync_folder(path.parent)
    return head


def _tail(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            file.seek(max(0, file.seek(0, os.SEEK_END) - _TAIL_BYTES))
            return file.read()
    except FileNotFoundError:
        return b""


def _parsed(line: bytes, path: Path) -> SignedHead:
    try:
        return SignedHead.model_validate_json(line)
    except ValidationError as error:
        raise SigningError(
            f"{path} holds a line that is no signed head. Run `kupon verify`. If the file was damaged, move "
            "it aside, and `kupon restore` on the archive puts it back."
        ) from error


def _key(settings: Settings) -> Ed25519PrivateKey:
    try:
        key = serialization.load_pem_private_key(settings.key_file.read_bytes(), password=None)
    except (OSError, TypeError, ValueError) as error:
        raise SigningError(f"The signing key in {settings.key_file} cannot be read: {error}") from error
    if not isinstance(key, Ed25519PrivateKey):
        raise SigningError(f"The signing key in {settings.key_file} is not an Ed25519 key.")
    return key


def _public(key: Ed25519PrivateKey) -> str:
    return key.public_key().public_bytes_raw().hex()
