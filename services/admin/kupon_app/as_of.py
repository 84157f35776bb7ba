"""The `as_of` parameter: a point in the log, given as a moment, a day or a time."""

import datetime as dt
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated
from zoneinfo import ZoneInfo

from pydantic import Field

from kupon_app.errors import BadInputError, NotFoundError

if TYPE_CHECKING:
    from kupon_log.cache import Cache

MOSCOW = ZoneInfo("Europe/Moscow")

AsOf = Annotated[
    str | None,
    Field(
        max_length=40,
        description="As known at this moment (a number), recorded time (Moscow, unless it has an offset) "
        "or end of day.",
    ),
]


def moscow_time(moment: dt.datetime | None = None) -> dt.datetime:
    """An aware time, or the present, as the Moscow wall time that payloads use."""
    return (moment or dt.datetime.now(dt.UTC)).astimezone(MOSCOW).replace(tzinfo=None, microsecond=0)


def moment_of(cache: "Cache", as_of: str | None) -> int:
    settled = cache.settled()
    if as_of is None:
        return settled
    if as_of.isascii() and as_of.isdigit():
        if int(as_of) > settled:
            raise NotFoundError(f"The log has no moment {as_of}: its last is {settled}.")
        return int(as_of)
    try:
        when = dt.datetime.fromisoformat(as_of)
        with suppress(ValueError):
            when = dt.datetime.combine(dt.date.fromisoformat(as_of), dt.time.max)
        when = (when if when.tzinfo else when.replace(tzinfo=MOSCOW)).astimezone(dt.UTC)
    except (ValueError, OverflowError):
        raise BadInputError(
            f"As of {as_of!r}: give a moment (1204), a day (2026-03-02) or a time (2026-03-02T18:45)."
        ) from None
    return cache.moment_at(when)
