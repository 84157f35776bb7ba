"""The earlier deals that a new price rule needs, gathered from the recorded tape."""

from collections.abc import Iterator, Sequence

from kupon_audit.log_view import LogView
from kupon_audit.restate.corrections import Correction, corrections
from kupon_audit.restate.tape import tape_commands
from kupon_contracts.commands import SupplyLastDeals
from kupon_contracts.events import TapeRecorded
from kupon_contracts.facts import Action, CalendarDay
from kupon_market.facade import MarketState, deal_history, last_deals
from kupon_refdata.refdata import RefData


def lacking_deals(view: LogView, market: MarketState) -> Iterator[SupplyLastDeals]:
    """For each rule whose deals `market` has not carried: each bond's last ones, up to its last close."""
    wanted = deal_history.lacking_history(market)
    if not (wanted and market.main_closed):
        return
    unrestated = {correction.moment: correction for correction in corrections(view) if correction.is_open}
    through = market.main_closed.date()
    scratch = MarketState(refdata=_as_priced(market.refdata, list(unrestated.values())))
    found = [last_deals.NO_DEALS] * len(wanted)
    for day in sorted(
        {row.day for row in view.find(TapeRecorded, subject="deals", until=through) if row.day}
    ):
        recorded = view.find(TapeRecorded, subject="deals", day=day)
        for command in tape_commands(view, [row for row in recorded if row.moment not in unrestated]):
            scratch.put_on_tape(command)
        found = [
            deal_history.after_day(scratch, deals, rule, day)
            for deals, (_, rule) in zip(found, wanted, strict=True)
        ]
        scratch.end_days(day)
    for (family, rule), deals in zip(wanted, found, strict=True):
        yield SupplyLastDeals(family=family, rule=rule, through=through, deals=deals)


def _as_priced(refdata: RefData, unrestated: Sequence[Correction]) -> RefData:
    """Without the corrections to which deals count. Like those to the deals, they wait for a restatement."""
    corrected = [each for correction in unrestated for each in correction.facts]
    undone = [
        each.supersedes or each.fact.model_copy(update={"cancelled": True})
        for each in reversed(corrected)
        if isinstance(each.fact, CalendarDay | Action)
    ]
    if undone:
        refdata = refdata.copy()
        refdata.record(undone)
    return refdata
