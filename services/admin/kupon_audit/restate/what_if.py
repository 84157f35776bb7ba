"""A changed definition, run over the recorded history as if it had always stood. Nothing is recorded."""

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from kupon_audit.garbage import seldom_collecting
from kupon_audit.log_view import LogView
from kupon_audit.restate.fresh_run import with_instants_only_for
from kupon_audit.restate.tape import AUDIT, from_the_beginning, run_market
from kupon_base.facade import CORE as BASE
from kupon_base.facade import BaseState
from kupon_contracts.commands import AdvanceClock
from kupon_contracts.definition import Definition
from kupon_contracts.events import AlertRaised, ClosePublished, SessionOpened
from kupon_contracts.facts import Edition
from kupon_contracts.values import Close
from kupon_index.facade import CORE as INDEX
from kupon_index.facade import Chain, IndexState
from kupon_market.facade import MarketState
from kupon_refdata.refdata import RefData


@dataclass
class Alternative:
    closes: list[Close] = field(default_factory=list)
    """Without their lines."""
    notes: list[str] = field(default_factory=list)


@seldom_collecting()
def what_if(
    view: LogView,
    refdata: RefData,
    definition: Definition,
    until: dt.datetime,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> Alternative:
    """Bases are formed afresh and unattended, so no judgement of a person enters them."""
    (first,) = view.find(SessionOpened, limit=1)
    assert first.day
    edition = Edition(definition=definition)
    refdata = with_instants_only_for(replace(refdata, editions={definition.family: [edition]}), ())
    market, base = MarketState(refdata=refdata), BaseState(refdata=refdata, first_day=first.day)
    index = IndexState(refdata=refdata, first_day=first.day, chains={definition.family: Chain()})
    found = Alternative(notes=_dormant(refdata, definition, first.day))
    if not refdata.start_dates(definition, first.day):
        return found
    from_the_beginning(view, market, first.day)
    for message in run_market(view, market, 0, until):
        for event in INDEX.turn(index, BASE.turn(base, [message], AUDIT), AUDIT):
            match event:
                case ClosePublished():
                    found.closes.append(event.close.model_copy(update={"lines": ()}))
                case AlertRaised(kind="review_overdue"):
                    found.notes.append(event.text)
                case AdvanceClock():
                    progress((event.to.date() - first.day).days, (until.date() - first.day).days)
    found.notes += (f"{held.base} is held from {held.date}: {held.reason}." for held in index.held.values())
    return found


def _dormant(refdata: RefData, definition: Definition, first_day: dt.date) -> list[str]:
    return [
        f"{index.code} has no value to set out from: it has no recorded opening, and no start on or after "
        f"{first_day}, the first recorded day."
        for index in definition.index
        if index.kind != "gross" and refdata.takeover(index, first_day) is None
    ]
