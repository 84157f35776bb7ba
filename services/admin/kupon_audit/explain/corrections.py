"""A correction as a reader needs it: who, why, and each row before and after."""

import datetime as dt
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from kupon_audit.explain import wording
from kupon_audit.explain.models import Amendment, Correction, LaterCorrection, Ruling, TapeRow
from kupon_audit.explain.source import Found, Source, newest
from kupon_audit.explain.tape import StandingTape, key_of
from kupon_audit.i18n import _, from_code, ngettext
from kupon_audit.restate.row_changes import fact_change
from kupon_contracts.commands import RecordDeals, RecordPrices, RecordQuotes
from kupon_contracts.events import (
    FactCorrection,
    FactsCorrected,
    RestatementApproved,
    RestatementDeclined,
    TapeCorrected,
    TapeRecorded,
    ValuesTouched,
)
from kupon_contracts.message import Message
from kupon_market.facade import BOND, QuoteKey

_SHOWN = 50


@dataclass
class Corrected:
    """All that one moment corrected."""

    source: Source
    moment: int

    @cached_property
    def tape(self) -> list[Found[TapeCorrected]]:
        return list(self.source.find(TapeCorrected, moment=self.moment))

    @cached_property
    def bonds(self) -> frozenset[str]:
        """The bonds whose tape it changed. A deal that was booked to the wrong bond changes two."""
        named = frozenset(bond for found in self.tape for bond in found.message.bonds)
        return named | self._rows.former_bonds if self.tape else named

    @cached_property
    def _rows(self) -> "_Rows":
        event = self.tape[0].message
        recorded = self.source.find(TapeRecorded, subject=event.kind, day=event.date, as_of=self.moment)
        *earlier, batch = self.source.commands([found.moment for found in recorded])
        return _rows_of(batch, StandingTape(event.date, earlier), StandingTape(event.date, earlier))

    @cached_property
    def facts(self) -> tuple[FactCorrection, ...]:
        return self._facts.message.corrections if self._facts else ()

    @cached_property
    def _facts(self) -> Found[FactsCorrected] | None:
        return newest(self.source, FactsCorrected, moment=self.moment)

    @cached_property
    def told(self) -> Correction:
        if self.tape:
            event = self.tape[0].message
            amendments, count = self._rows.amendments, self._rows.changed
            entry, reason = self.tape[0].stamp, from_code(event.reason, event.reason_code)
            rows = {
                "deals": ngettext("{n} deal", "{n} deals", count),
                "quotes": ngettext("{n} quote", "{n} quotes", count),
                "prices": ngettext("{n} daily price", "{n} daily prices", count),
            }
            summary = _("{rows} of {date}", rows=rows[event.kind], date=event.date)
        elif self._facts:
            changes = map(fact_change, self.facts)
            amendments = [Amendment(what=c.subject, before=c.before, after=c.after) for c in changes]
            entry, reason, count = self._facts.stamp, self._facts.message.reason, len(amendments)
            tables = list(dict.fromkeys(correction.fact.table for correction in self.facts))
            summary = ngettext(
                "{n} fact in {tables:@table}", "{n} facts in {tables:@table}", count, tables=tables
            )
        else:
            (command,) = self.source.commands([self.moment])
            amendments, count, entry = [], 0, command.stamp
            reason = getattr(command.message, "reason", None) or _("it came after values that rest on it")
            touched = (found.message for found in self.source.find(ValuesTouched, moment=self.moment))
            why = next((from_code(each.reason, each.reason_code) for each in touched if each.reason), None)
            summary = why or _("the command {name}", name=type(command.message).__name__)
        return Correction(
            entry=entry, reason=reason, summary=summary, amendments=tuple(amendments[:_SHOWN]), count=count
        )


class _Rows(NamedTuple):
    amendments: list[Amendment]
    changed: int
    former_bonds: frozenset[str]


def _rows_of(batch: Found[Message], before: StandingTape, after: StandingTape) -> _Rows:
    """Adds the batch to `after`, and lists the rows that then differ from `before`."""
    command = batch.message
    assert isinstance(command, RecordDeals | RecordQuotes | RecordPrices)
    keys = [key_of(command, at) for at in after.add(batch)]
    places = {number: at for at, number in enumerate(after.rows.deals.numbers)}
    was, known = before.rows.deals, len(before.rows.deals.numbers)
    amended = (key for key in keys if isinstance(key, str) and places[key] < known)
    former = {key: was.bonds[was.columns[BOND, places[key]]] for key in amended}
    amendments = []
    for key in keys[:_SHOWN]:
        old: TapeRow | None
        if isinstance(key, str):
            old, new = before.deal_row(places[key]) if key in former else None, after.deal_row(places[key])
            bond = after.rows.deals.bonds[after.rows.deals.columns[BOND, places[key]]]
            what = _("deal {deal} in {bond}", deal=key, bond=bond) + (
                f" ({_('was in {bond}', bond=former[key])})" if former.get(key, bond) != bond else ""
            )
        elif isinstance(key, QuoteKey):
            old, new = before.quote_row(key) if key in before.rows.quotes else None, after.quote_row(key)
            what = _("quote for {bond} at {time} ({source})", bond=key.bond, time=new.time, source=new.terms)
        else:
            old = before.daily_row(*key) if key[1] in before.rows.prices.get(key[0], ()) else None
            what, new = _("daily price of {bond}", bond=key[1]), after.daily_row(*key)
        amendments.append(
            Amendment(what=what, before=wording.tape_row(old) if old else None, after=wording.tape_row(new))
        )
    return _Rows(amendments, len(keys), frozenset(former.values()))


def later_corrections(source: Source, base: str, day: dt.date, after: int) -> tuple[LaterCorrection, ...]:
    """The corrections recorded after a moment that can affect the base's values of that day."""
    touched = source.find(ValuesTouched, subject=base, until=day, after=after)
    moments = dict.fromkeys(found.moment for found in touched if found.message.until >= day)
    return tuple(_outcome(source, Corrected(source, moment)) for moment in moments)


def _outcome(source: Source, corrected: Corrected) -> LaterCorrection:
    moment, told = corrected.moment, corrected.told
    for approved in source.find(RestatementApproved, after=moment):
        if moment in approved.message.corrections:
            return LaterCorrection(
                correction=told, outcome="restated", restatement=approved.message.restatement
            )
    for declined in source.find(RestatementDeclined, after=moment, newest_first=True):
        if moment in (event := declined.message).corrections:
            ruling = Ruling(
                what=_("Declined {name}", name=event.restatement), author=event.by, reason=event.reason
            )
            return LaterCorrection(
                correction=told, outcome="declined", restatement=event.restatement, ruling=ruling
            )
    return LaterCorrection(correction=told, outcome="undecided")
