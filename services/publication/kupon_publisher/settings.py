"""Where the site goes, whose name it bears, and who is told of each update."""

import base64
import binascii
import re
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

from pydantic import Field, field_validator
from pydantic_core import PydanticCustomError
from pydantic_settings import BaseSettings, SettingsConfigDict

_SHORTEST_KEY = 24


class Webhook(NamedTuple):
    url: str
    key: bytes

    def __str__(self) -> str:
        """The host alone, as the rest of an address may be a secret."""
        return urlsplit(self.url).netloc.rpartition("@")[2]


class PublisherSettings(BaseSettings):
    """Each is also an environment variable: `KUPON_SITE` and so on."""

    model_config = SettingsConfigDict(env_prefix="KUPON_", env_ignore_empty=True, frozen=True)

    data: Path = Path(".kupon")
    publish: bool = True
    gateway_records: bool = False
    """Leaves the record of publication to the gateway, for a Redis user that may write no command."""
    site: Path | None = None
    site_store: str = ""
    administrator: str = Field(default="", max_length=200)
    administrator_ru: str = Field(default="", max_length=200)
    site_note: str = Field(default="", max_length=400)
    site_note_ru: str = Field(default="", max_length=400)
    webhooks: str = Field(default="", repr=False)

    @field_validator("site_store")
    @classmethod
    def _is_a_bucket(cls, url: str) -> str:
        if url and not re.fullmatch(r"s3://[\w.-]+(/[^?#]*)?", url):
            raise PydanticCustomError("store", "it must look like s3://BUCKET/FOLDER")
        return url.rstrip("/")

    @field_validator("webhooks")
    @classmethod
    def _are_webhooks(cls, listed: str) -> str:
        _webhooks(listed)
        return listed

    @property
    def folder(self) -> Path:
        return (self.site or self.data / "site").expanduser().resolve()

    @property
    def place(self) -> str:
        """Where the public reads it."""
        return self.site_store or str(self.folder)

    @property
    def subscribers(self) -> list[Webhook]:
        return _webhooks(self.webhooks)


def _webhooks(listed: str) -> list[Webhook]:
    words, found = listed.split(), dict[str, Webhook]()
    for number, url in enumerate(words[::2], 1):
        secret = words[2 * number - 1] if 2 * number <= len(words) else ""
        if not _is_an_address(url):
            mistake = "must begin with an address like https://HOST/PATH"
        elif len(key := _key_of(secret)) < _SHORTEST_KEY:
            mistake = (
                f"needs a space and a secret after it: whsec_, then {_SHORTEST_KEY} or more bytes in base64"
            )
        elif url in found:
            mistake = "has the address of an earlier one"
        else:
            found[url] = Webhook(url, key)
            continue
        raise PydanticCustomError("webhook", "webhook {n} {mistake}", {"n": number, "mistake": mistake})
    return list(found.values())


def _is_an_address(url: str) -> bool:
    try:
        parts = urlsplit(url)
        return parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        return False


def _key_of(secret: str) -> bytes:
    try:
        return base64.b64decode(secret.removeprefix("whsec_"), validate=True)
    except (binascii.Error, ValueError):
        return b""
