"""Refusing a command, and keeping one family's failure from stopping the others."""

import datetime as dt
from collections.abc import Container, Iterator

from kupon_contracts.events import AlertRaised, CommandRefused, FamilyFailed
from kupon_contracts.message import Event
from kupon_contracts.sentences import Sentence, say, with_detail, worded

RULE_ERRORS = (
    ArithmeticError,
    AssertionError,
    AttributeError,
    LookupError,
    RuntimeError,
    TypeError,
    ValueError,
)
"""What a fault in a pure function raises, and raises again on replay. Running out of memory is not such."""


def refusal(reason: Sentence, family: str | None = None) -> CommandRefused:
    return CommandRefused(family=family, **worded(reason=reason))


def refusal_for(error: Exception) -> CommandRefused:
    """For a command on which the rules raised an error before they had decided anything."""
    reason = say(
        "command_failed",
        "Kupon failed on this command, so it had no effect ({error}).",
        error=type(error).__name__,
    )
    return refusal(with_detail(reason, error))


def failure(
    service: str, family: str, now: dt.datetime, error: Exception, alerted: Container[str]
) -> Iterator[Event]:
    """Holds the family and raises an alert, unless `alerted` shows that both were done today."""
    about = f"family_failed/{family}/{now.date()}"
    if about in alerted:
        return
    reason = say(
        "family_failed",
        "The rules of {family} failed in the {service} service on {date} ({error}), so its closes are held. "
        "Mend its definition or its data, then `kupon release` its first held close.",
        family=family,
        service=service,
        date=now.date(),
        error=type(error).__name__,
    )
    reason = with_detail(reason, f"The error: {error}")
    yield FamilyFailed(family=family, service=service, date=now.date(), **worded(reason=reason))
    yield AlertRaised(kind="family_failed", at=now, about=about, family=family, **worded(text=reason))
