"""What recording some facts would do: the events, or the refusal."""

import datetime as dt

from kupon_contracts.commands import RecordFacts
from kupon_contracts.events import FactsCorrected, FactsRecorded
from kupon_contracts.facts import Edition
from kupon_contracts.message import Event
from kupon_refdata.failures import refusal
from kupon_refdata.refdata import RefData
from kupon_reference.corrections import corrections_among, with_dated_maturities, with_default_date
from kupon_reference.editions import announce, changed_editions
from kupon_reference.integrity import first_fault


def record(command: RecordFacts, refdata: RefData, clock: dt.datetime | None) -> list[Event]:
    corrects = bool(command.corrects_editions)
    others = refdata.diff(fact for fact in command.facts if not isinstance(fact, Edition))
    diff = [with_default_date(fact, old, refdata, clock) for fact, old in others]
    given = (fact for fact in command.facts if isinstance(fact, Edition))
    editions = list(changed_editions(given, refdata, clock, corrects=corrects))
    diff = [*with_dated_maturities(diff, refdata), *editions]
    facts = tuple(fact for fact, _ in diff)
    if not facts:
        return []
    if fault := first_fault(facts, refdata, clock, corrects_editions=corrects):
        return [refusal(fault)]
    events: list[Event] = [FactsRecorded(facts=facts)]
    if clock and (corrections := corrections_among(diff, refdata, clock)):
        events.append(FactsCorrected(reason=command.reason, corrections=corrections))
    return [*events, *announce([edition for edition, _ in editions], refdata, clock, command.reason)]
