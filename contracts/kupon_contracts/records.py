"""What people put on record about their work. No service reads these commands, so they move no value."""

import datetime as dt
from decimal import Decimal
from typing import Annotated, Literal

from pydantic import AwareDatetime, Field

from kupon_contracts.message import Command
from kupon_contracts.model import Code, Model, Reason, Text
from kupon_contracts.sessions import Session

Finding = Literal["upheld", "partly_upheld", "rejected"]
AccessKind = Literal[
    "user_found",
    "user_added",
    "user_removed",
    "roles_set",
    "password_set",
    "token_issued",
    "tokens_revoked",
    "sign_in_refused",
]


class AcknowledgeAlerts(Command):
    """Someone has seen to these alerts."""

    alerts: Annotated[tuple[Code, ...], Field(min_length=1)]
    """The positions of their `AlertRaised` events."""
    remark: Reason


class DisputedValue(Model):
    """A close as it stood when the complaint was recorded."""

    index: Code
    date: dt.date
    session: Session
    revision: int
    value: Decimal


class RecordComplaint(Command):
    complainant: Reason
    received: dt.date
    text: Reason
    about: DisputedValue | None = None


class AnswerComplaint(Command):
    """Of several answers to one complaint, the last stands."""

    complaint: Annotated[int, Field(ge=1)]
    """The moment at which it was recorded."""
    finding: Finding
    answer: Reason
    restatement: Code | None = None


class AccessChange(Model):
    """It holds no password, token or hash of one."""

    id: Code
    """Unique, so that a change which was copied into the log twice counts once."""
    at: AwareDatetime
    by: Text
    kind: AccessKind
    """`user_found`: the user was there before changes were traced."""
    user: Code
    roles: tuple[Code, ...]
    """The user's roles after the change."""
    expires: AwareDatetime | None = None
    """When the new token stops working."""
    address: Text | None = None
    """Where a refused sign-in came from."""
    reason: Reason | None = None


class RecordAccess(Command):
    """The gateway's copy of changes that were made in the file of users."""

    changes: Annotated[tuple[AccessChange, ...], Field(min_length=1)]
