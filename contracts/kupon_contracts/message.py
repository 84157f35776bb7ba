"""Commands and events as stored payloads: naming, encoding, and upgrading on reading."""

import datetime as dt
import json
from typing import Any, ClassVar

from kupon_contracts.model import Model


class UnreadableMessageError(Exception):
    """A payload of a type or version that this release does not know."""


class Message(Model):
    """Stored under its class's name and `schema_version`."""

    schema_version: ClassVar[int] = 1

    @classmethod
    def upgrade(cls, version: int, payload: dict[str, Any]) -> dict[str, Any]:
        """Turns a payload of `version` into one of the next. A class overrides this when it changes."""
        raise UnreadableMessageError(f"{cls.__name__} has no upgrade from version {version}")

    def encode(self) -> bytes:
        return self.__pydantic_serializer__.to_json(self, exclude_none=True)


class Command(Message):
    """What a person, a feed or the clock asks for."""


class Event(Message):
    """What a service decided."""

    bulky: ClassVar[bool] = False
    """The event index lists a bulky event, but leaves its body in the log."""

    def filed_under(self) -> tuple[str | None, dt.date | None]:
        """The subject and the day by which the event index finds this event."""
        return None, None


def decode(kind: type[Message], version: int, payload: bytes) -> Message:
    if version > kind.schema_version:
        raise UnreadableMessageError(f"{kind.__name__} version {version} comes from a later release")
    if version < kind.schema_version:
        fields = json.loads(payload)
        for step in range(version, kind.schema_version):
            fields = kind.upgrade(step, fields)
        payload = json.dumps(fields).encode()
    return kind.model_validate_json(payload)
