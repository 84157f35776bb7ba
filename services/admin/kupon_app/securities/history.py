"""Who recorded which fact about a bond or an issuer, and what it replaced."""

import datetime as dt
import json
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from kupon_app.app import App
from kupon_app.as_of import moscow_time
from kupon_app.folds import Fold, every
from kupon_app.operation import STAFF, Page, Paged, Reply, operation
from kupon_app.securities.search import subject_named
from kupon_audit.i18n import ngettext, term
from kupon_audit.restate.row_changes import fact_change
from kupon_contracts.commands import AmendReview, OpenReview
from kupon_contracts.core import COMMANDS
from kupon_contracts.events import FactCorrection, FactsRecorded
from kupon_contracts.facts import Action, Bond, Cashflow, Fact, Issuer, Key, Payment, Rating
from kupon_contracts.model import Code
from kupon_log.log import Log
from kupon_log.tables import EventRow

_CASHFLOWS_SPELT_OUT = 4


class FactHistoryRequest(Paged):
    subject: Code
    """A bond or an issuer."""


class RecordedFact(Reply):
    moment: int
    recorded: dt.datetime
    by: str
    reason: str | None
    subject: str
    before: str | None
    """Absent for a new fact."""
    after: str


class _Entry(NamedTuple):
    row: EventRow
    facts: list[Fact]
    cashflows: int
    """The size of a whole schedule, whose rows are not kept."""


@dataclass
class _Facts:
    by_subject: dict[str, list[_Entry]] = field(default_factory=dict)

    def take(self, row: EventRow, event: FactsRecorded) -> None:
        sizes = Counter(fact.bond for fact in event.facts if isinstance(fact, Cashflow))
        whole = {bond: size for bond, size in sizes.items() if size > _CASHFLOWS_SPELT_OUT}
        about: dict[str, list[Fact]] = {bond: [] for bond in whole}
        for fact in event.facts:
            if isinstance(fact, Issuer | Bond | Cashflow | Payment | Rating | Action):
                subject = str(fact.key[1])
                if not (isinstance(fact, Cashflow) and subject in whole):
                    about.setdefault(subject, []).append(fact)
        for subject, facts in about.items():
            self.by_subject.setdefault(subject, []).append(_Entry(row, facts, whole.get(subject, 0)))


_FACTS = Fold(FactsRecorded, _Facts, _Facts.take)
_OPENED, _AMENDED = every(OpenReview), every(AmendReview)


def moments_of_facts(app: App, *subjects: str | None) -> list[int]:
    with _FACTS.of(app) as facts:
        return [entry.row.moment for subject in subjects for entry in facts.by_subject.get(subject or "", ())]


def moments_of_judgements(app: App, bond: str) -> list[int]:
    """Those at which a person waived a screen for the bond, excluded it or set its quantity."""
    with _OPENED.of(app) as opened, _AMENDED.of(app) as amended:
        acts = [(row, act) for row, command in opened for act in command.acts]
        acts += ((row, command.act) for row, command in amended)
    return [row.moment for row, act in acts if getattr(act, "bond", None) == bond]


@operation("GET", "/fact-history", STAFF)
def fact_history(app: App, request: FactHistoryRequest) -> Page[RecordedFact]:
    """Every fact that was recorded about a bond or an issuer, newest first, with its author and reason."""
    subject = request.subject if app.refdata().knows(request.subject) else subject_named(app, request.subject)
    with _FACTS.of(app) as facts:
        entries = list(facts.by_subject.get(subject, ()))
    return Page[RecordedFact].of(list(_told(app, entries))[::-1], request)


def _told(app: App, entries: list[_Entry]) -> Iterator[RecordedFact]:
    standing: dict[Key, Fact] = {}
    for row, facts, cashflows in entries:
        reason = _reason(app.store.log, row.moment)
        stamp = {
            "moment": row.moment,
            "recorded": moscow_time(row.recorded),
            "by": row.actor,
            "reason": reason,
        }
        if cashflows:
            rows = ngettext("{n} row", "{n} rows", cashflows)
            yield RecordedFact(**stamp, subject=term("cashflows", "table"), before=None, after=rows)
        for fact in facts:
            # A bond's dated terms are shown beside the version before them.
            key = fact.key[:2] if isinstance(fact, Bond) else fact.key
            change = fact_change(
                FactCorrection(fact=fact, supersedes=standing.get(fact.key) or standing.get(key))
            )
            standing[key] = standing[fact.key] = fact
            yield RecordedFact(**stamp, **change._asdict())


@lru_cache(maxsize=4096)
def _reason(log: Log, moment: int) -> str | None:
    """The first load names every bond, and takes long to read."""
    reason: str | None = json.loads(log.entry(COMMANDS, moment).payload).get("reason")
    return reason
