"""What the register says of each kind of command. A test fails while a kind has no description here."""

from collections import Counter
from collections.abc import Iterable
from functools import singledispatch
from typing import Any, NamedTuple

from kupon_app.app import App
from kupon_app.compliance.complaints import all_complaints
from kupon_audit.explain.wording import judgement
from kupon_audit.i18n import _, from_code, ngettext, term
from kupon_audit.restate.row_changes import fact_change
from kupon_contracts import commands, decisions, events, records
from kupon_contracts.facts import Edition, Fact, LifeStep, Policy
from kupon_contracts.message import Event, Message
from kupon_contracts.publications import RecordPublication
from kupon_log.tables import EventRow
from kupon_market.facade import TapeCommand, rows_of

Fields = dict[str, Any]
"""Those of a `RegisterRow`. Its time, person, moment and reason are taken from the command."""

_NAMED = 5
_SPELT_OUT = 3
_STEPS = {
    "launch": "launch_proposed",
    "suspend": "suspension_proposed",
    "resume": "resumption_proposed",
    "terminate": "termination_proposed",
}


class Given(NamedTuple):
    """A command in its log."""

    app: App
    row: EventRow

    def caused(self, kind: type[Event]) -> EventRow | None:
        return next(iter(self.app.store.cache.find(kind, moment=self.row.moment, limit=1)), None)

    def decision(self, subject: str | None, approved: type[Event], *ended: type[Event]) -> Fields:
        """What the second person made of it, however much later."""
        after = self.row.moment - 1
        for row in self.app.store.cache.find(approved, *ended, subject=subject or "", after=after, limit=1):
            if row.type != approved.__name__:
                return {"outcome": "declined"}
            return {
                "outcome": "approved",
                "approver": getattr(self.app.store.cache.load(row), "approver", row.actor),
            }
        return {"outcome": "pending"}

    def second_person(self) -> Fields:
        """Empty unless the command was kept as a change, for another person to decide."""
        if (proposed := self.caused(decisions.ChangeProposed)) is None:
            return {}
        return self.decision(proposed.subject, decisions.ChangeApproved, decisions.ChangeDeclined)


@singledispatch
def describe(command: Message, given: Given) -> Fields:
    return {"act": "other", "section": "decision", "particulars": type(command).__name__}


def some_of(names: Iterable[str]) -> str | None:
    found = list(dict.fromkeys(names))
    if len(found) > _NAMED:
        return _("{names} and {count:,} more", names=found[:_NAMED], count=len(found) - _NAMED)
    return ", ".join(found) or None


# Data


@describe.register
def _facts(command: commands.RecordFacts, given: Given) -> Fields:
    corrected, decided = given.caused(events.FactsCorrected), given.second_person()
    subject = some_of(filter(None, map(_subject_of, command.facts)))
    fields = {"subject": subject, "particulars": _facts_in_brief(command.facts)}
    fields |= _act_on(command.facts, is_correction=bool(corrected or decided))
    return fields | (_restated(given) if corrected else decided)


def _act_on(facts: tuple[Fact, ...], *, is_correction: bool) -> Fields:
    for fact in facts:
        match fact:
            case LifeStep(cancelled=False):
                since = _("From {date}", date=fact.date)
                return {"act": _STEPS[fact.step], "section": "decision", "particulars": since}
            case Policy(second_person=acts):
                needed = (
                    _("A second person for: {acts:@guarded}", acts=acts) if acts else _("No second person")
                )
                return {"act": "policy_set", "section": "decision", "particulars": needed}
            case Edition():
                return {
                    "act": "edition_withdrawn" if fact.cancelled else "edition_recorded",
                    "section": "decision",
                }
    if facts and all(fact.cancelled for fact in facts):
        return {"act": "facts_withdrawn", "section": "data"}
    return {"act": "facts_corrected" if is_correction else "facts_recorded", "section": "data"}


def _subject_of(fact: Fact) -> str | None:
    return next((part for part in fact.key[1:2] if isinstance(part, str)), None)


def _facts_in_brief(facts: tuple[Fact, ...]) -> str:
    if len(facts) > _SPELT_OUT:
        tables = Counter(fact.table for fact in facts)
        return "; ".join(f"{term(table, 'table')}: {count}" for table, count in tables.items())
    changes = ((fact, fact_change(events.FactCorrection(fact=fact))) for fact in facts)
    return "; ".join(
        change.subject if isinstance(fact, Edition) else f"{change.subject} ({change.after})"
        for fact, change in changes
    )


@describe.register
def _tape(command: TapeCommand, given: Given) -> Fields:
    batch, corrected = command.batch, given.caused(events.TapeCorrected)
    kinds = {commands.RecordDeals: "deals", commands.RecordQuotes: "quotes", commands.RecordPrices: "prices"}
    particulars = ngettext(
        "{kind:@table} of {date}: {n} row",
        "{kind:@table} of {date}: {n} rows",
        rows_of(batch),
        kind=kinds[type(command)],
        date=batch.date,
    )
    if corrected and isinstance(command, commands.RecordDeals):
        particulars += f" ({_('No. {numbers}', numbers=some_of(command.batch.deal))})"
    act = "market_data_corrected" if corrected else "market_data_recorded"
    fields = {"act": act, "section": "data", "subject": some_of(batch.bonds), "particulars": particulars}
    return fields | (_restated(given) if corrected else {})


def _restated(given: Given) -> Fields:
    """A correction moves no value until someone approves the restatement that takes it in."""
    moment = given.row.moment
    for _row, approved in given.app.store.cache.events(events.RestatementApproved, after=moment):
        if moment in approved.corrections:
            return {"outcome": "approved", "approver": approved.approver}
    return {}


@describe.register
def _deal_history(command: commands.SupplyLastDeals, given: Given) -> Fields:
    particulars = _("Up to {date}", date=command.through)
    return {
        "act": "deal_history_supplied",
        "section": "data",
        "subject": command.family,
        "particulars": particulars,
    }


@describe.register
def _clock(command: commands.AdvanceClock, given: Given) -> Fields:
    particulars = _("To {time}", time=command.to)
    if command.unattended:
        particulars = _("To {time}, approving what follows from the rules alone", time=command.to)
    return {
        "act": "clock_advanced",
        "section": "data",
        "subject": str(command.to.date()),
        "particulars": particulars,
    }


@describe.register
def _refusal(command: commands.ReportRefusal, given: Given) -> Fields:
    return {
        "act": "message_refused",
        "section": "data",
        "subject": command.source,
        "particulars": command.excerpt,
    }


@describe.register
def _engine(command: commands.AdoptEngine, given: Given) -> Fields:
    return {"act": "engine_adopted", "section": "decision", "subject": str(command.engine)}


@describe.register
def _publication(command: RecordPublication, given: Given) -> Fields:
    particulars = _("Through moment {moment}", moment=command.through)
    return {"act": "site_published", "section": "data", "subject": command.site, "particulars": particulars}


# Decisions


def _of_review(given: Given, review: str | None) -> Fields:
    return {"subject": review} | given.decision(review, events.ReviewApproved, events.ReviewDeclined)


@describe.register
def _opening(command: commands.OpenReview, given: Given) -> Fields:
    proposed = given.caused(events.ReviewProposed)
    what = "; ".join(map(judgement, command.acts)) or _("A full review")
    fields = {"act": "review_opened", "section": "judgement", "particulars": f"{command.family}: {what}"}
    return fields | _of_review(given, proposed.subject if proposed else None)


@describe.register
def _amendment(command: commands.AmendReview, given: Given) -> Fields:
    fields = {"act": "review_amended", "section": "judgement", "particulars": judgement(command.act)}
    return fields | _of_review(given, command.review)


@describe.register
def _review_approval(command: commands.ApproveReview, given: Given) -> Fields:
    cache, moment = given.app.store.cache, given.row.moment
    fields = {"act": "review_approved", "section": "decision", "subject": command.review}
    fields |= {"approver": given.row.actor, "outcome": "approved"}
    for _row, approved in cache.events(events.ReviewApproved, subject=command.review, moment=moment):
        fields["particulars"] = _("{bases} from {date}", bases=approved.bases, date=approved.effective)
    for _first, proposed in cache.events(
        events.ReviewProposed, subject=command.review, as_of=moment, limit=1
    ):
        fields["reason"] = from_code(proposed.review.cause, proposed.review.cause_code)
    return fields


@describe.register
def _review_refusal(command: commands.DeclineReview, given: Given) -> Fields:
    return {"act": "review_declined", "section": "decision", "subject": command.review, "outcome": "declined"}


@describe.register
def _revocation(command: commands.RevokeReview, given: Given) -> Fields:
    return {"act": "review_revoked", "section": "decision", "subject": command.review}


def _of_change(given: Given, name: str) -> Fields:
    fields = {"section": "decision", "subject": name}
    for _row, proposed in given.app.store.cache.events(decisions.ChangeProposed, subject=name, limit=1):
        what = term(proposed.kind, "change")
        if proposed.kind not in ("policy", "correction"):
            what += f", {some_of(proposed.subjects)}"
        fields["particulars"] = f"{_('Proposed by {person}', person=proposed.proposer)}: {what}"
        fields["reason"] = proposed.reason
    return fields


@describe.register
def _change_approval(command: commands.ApproveChange, given: Given) -> Fields:
    decided = {"act": "change_approved", "approver": given.row.actor, "outcome": "approved"}
    return _of_change(given, command.change) | decided


@describe.register
def _change_refusal(command: commands.DeclineChange, given: Given) -> Fields:
    decided = {"act": "change_declined", "reason": command.reason, "outcome": "declined"}
    return _of_change(given, command.change) | decided


@describe.register
def _release(command: commands.ReleaseClose, given: Given) -> Fields:
    prices = [_("{bond} at {price}", bond=bond, price=price) for bond, price in command.prices.items()]
    particulars = "; ".join((_("Close of {date}", date=command.date), *prices))
    fields = {"act": "close_released", "section": "judgement", "subject": command.base}
    return fields | {"particulars": particulars} | given.second_person()


@describe.register
def _proposal(command: commands.ProposeRestatement, given: Given) -> Fields:
    proposed, changes = given.caused(events.RestatementProposed), command.recalculation.changes
    name = proposed.subject if proposed else None
    fields = {"act": "restatement_proposed", "section": "decision", "subject": name}
    closes = ngettext("{n} close", "{n} closes", len(changes))
    fields["particulars"] = ": ".join(filter(None, (closes, some_of(change.index for change in changes))))
    if command.refreshes:  # An approver's try worked it out again. That makes them no proposer.
        return fields | {"act": "restatement_refreshed"}
    fields |= given.decision(name, events.RestatementApproved, events.RestatementDeclined)
    later = given.app.store.cache.find(events.RestatementProposed, after=given.row.moment)
    is_replaced = fields["outcome"] == "pending" and any(row.subject != name for row in later)
    return fields | ({"outcome": "replaced"} if is_replaced else {})


@describe.register
def _restatement_approval(command: commands.ApproveRestatement, given: Given) -> Fields:
    name = command.restatement
    fields = {"act": "restatement_approved", "section": "decision", "subject": name}
    fields |= {"approver": given.row.actor, "outcome": "approved"}
    for _row, proposed in given.app.store.cache.events(events.RestatementProposed, subject=name, limit=1):
        fields |= {
            "reason": proposed.reason,
            "particulars": _("Proposed by {person}", person=proposed.proposer),
        }
    return fields


@describe.register
def _restatement_refusal(command: commands.DeclineRestatement, given: Given) -> Fields:
    subject = command.restatement
    return {"act": "restatement_declined", "section": "decision", "subject": subject, "outcome": "declined"}


# Records


@describe.register
def _acknowledgement(command: records.AcknowledgeAlerts, given: Given) -> Fields:
    particulars = ngettext("{n} alert", "{n} alerts", len(command.alerts))
    if len(command.alerts) == 1:
        stream, _colon, seq = command.alerts[0].rpartition(":")
        raised = given.app.store.log.entry(stream, int(seq)).message
        assert isinstance(raised, events.AlertRaised)
        particulars = from_code(raised.text, raised.text_code)
    fields = {"act": "alerts_acknowledged", "section": "alert", "subject": some_of(command.alerts)}
    return fields | {"reason": command.remark, "particulars": particulars}


def _complaint_at(given: Given, moment: int) -> str | None:
    return next((one.complaint for one in all_complaints(given.app) if one.moment == moment), None)


@describe.register
def _complaint(command: records.RecordComplaint, given: Given) -> Fields:
    particulars = _(
        "From {complainant}, received on {date}", complainant=command.complainant, date=command.received
    )
    if about := command.about:
        particulars += "; " + _(
            "{index} at {value} on {date}", index=about.index, value=about.value, date=about.date
        )
    fields = {
        "act": "complaint_recorded",
        "section": "complaint",
        "subject": _complaint_at(given, given.row.moment),
    }
    return fields | {"reason": command.text, "particulars": particulars}


@describe.register
def _answer(command: records.AnswerComplaint, given: Given) -> Fields:
    particulars = ", ".join(filter(None, (term(command.finding), command.restatement)))
    fields = {
        "act": "complaint_answered",
        "section": "complaint",
        "subject": _complaint_at(given, command.complaint),
    }
    return fields | {"reason": command.answer, "particulars": particulars}
