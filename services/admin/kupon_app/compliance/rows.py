"""A row of the register."""

import datetime as dt
from typing import Literal

from kupon_app.operation import Reply
from kupon_contracts.records import AccessKind

Section = Literal["decision", "judgement", "data", "alert", "complaint", "access", "late"]
Outcome = Literal["recorded", "refused", "pending", "approved", "declined", "replaced", "late"]
Act = Literal[
    AccessKind,
    "engine_adopted",
    "facts_recorded",
    "facts_corrected",
    "facts_withdrawn",
    "edition_recorded",
    "edition_withdrawn",
    "launch_proposed",
    "suspension_proposed",
    "resumption_proposed",
    "termination_proposed",
    "policy_set",
    "change_approved",
    "change_declined",
    "deal_history_supplied",
    "market_data_recorded",
    "market_data_corrected",
    "message_refused",
    "clock_advanced",
    "site_published",
    "review_opened",
    "review_amended",
    "review_approved",
    "review_declined",
    "review_revoked",
    "close_released",
    "restatement_proposed",
    "restatement_refreshed",
    "restatement_approved",
    "restatement_declined",
    "alerts_acknowledged",
    "complaint_recorded",
    "complaint_answered",
    "value_late",
    "notice_late",
    "other",
]


class RegisterRow(Reply):
    time: dt.datetime
    """When it was recorded, in Moscow time. For a late publication, when it went out."""
    person: str | None = None
    act: Act
    subject: str | None = None
    reason: str | None = None
    approver: str | None = None
    """The second person, where the act has one."""
    outcome: Outcome = "recorded"
    particulars: str | None = None
    section: Section
    moment: int | None = None
    """Its place in the log. Absent for a change of access that no gateway has copied there yet."""
