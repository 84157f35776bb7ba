"""Where an explanation reads from: the live log, or the excerpt of it in an evidence file."""

import datetime as dt
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Generic, Protocol, TypedDict, TypeVar, Unpack

from kupon_audit.explain.models import Stamp
from kupon_contracts.message import Event, Message
from kupon_refdata.refdata import RefData

M = TypeVar("M", bound=Message, covariant=True)
E = TypeVar("E", bound=Event)


class NoSuchValueError(LookupError):
    """The question names something that the log does not hold. The message is for the user."""


class MissingEntryError(Exception):
    """An entry that the others presuppose is not there."""


class Envelope(Protocol):
    @property
    def stream(self) -> str: ...
    @property
    def seq(self) -> int: ...
    @property
    def moment(self) -> int: ...
    @property
    def engine(self) -> int: ...
    @property
    def actor(self) -> str: ...
    @property
    def recorded(self) -> dt.datetime: ...


class Found(Generic[M]):
    """An entry, whose payload is read only when it is asked for."""

    def __init__(self, envelope: Envelope, load: Callable[[], M]) -> None:
        self.envelope = envelope
        self.moment = envelope.moment
        self.position = f"{envelope.stream}:{envelope.seq}"
        self._load = load

    @cached_property
    def message(self) -> M:
        return self._load()

    @property
    def stamp(self) -> Stamp:
        recorded = self.envelope.recorded.astimezone(dt.UTC)
        return Stamp(position=self.position, moment=self.moment, recorded=recorded, actor=self.envelope.actor)


class Where(TypedDict, total=False):
    """A filter, as in the event index. `since` and `until` are days; `after` and `as_of` are moments."""

    subject: str
    day: dt.date
    since: dt.date
    until: dt.date
    moment: int
    after: int
    as_of: int
    newest_first: bool


class Source(Protocol):
    horizon: int
    """Nothing after this moment is seen."""

    def find(self, kind: type[E], **where: Unpack[Where]) -> Iterator[Found[E]]: ...

    def commands(self, moments: Sequence[int]) -> Iterator[Found[Message]]:
        """The moments ascend."""

    def refdata(self, moment: int) -> RefData:
        """Not to be changed."""


def newest(source: Source, kind: type[E], **where: Unpack[Where]) -> Found[E] | None:
    where["newest_first"] = True
    return next(source.find(kind, **where), None)


def required(found: Found[E] | None, what: str) -> Found[E]:
    if found is None:
        raise MissingEntryError(f"the entry of {what} is missing")
    return found
