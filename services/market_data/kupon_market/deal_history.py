"""The last deals that are carried from day to day, for the rule in force and for each rule to come."""

import datetime as dt
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from hashlib import sha256

from kupon_contracts.commands import SupplyLastDeals
from kupon_contracts.events import AlertRaised
from kupon_contracts.message import Event
from kupon_contracts.prices import LastDeals
from kupon_contracts.rules import LastDealsPrice
from kupon_contracts.sentences import say, worded
from kupon_market import last_deals
from kupon_market.averages import where
from kupon_market.state import MarketState
from kupon_refdata.failures import RULE_ERRORS, refusal
from kupon_refdata.refdata import RefData


@cache
def key_of(family: str, rule: LastDealsPrice) -> str:
    counts = rule.model_dump_json(exclude={"tie_break_settlements"})
    return f"{family}/{sha256(counts.encode()).hexdigest()[:12]}"


def _rules_from(refdata: RefData, day: dt.date) -> dict[str, tuple[str, LastDealsPrice]]:
    found = {}
    for family, editions in sorted(refdata.editions.items()):
        coming = (edition for edition in editions if edition.effective and edition.effective > day)
        for edition in (refdata.edition(family, day), *coming):
            if isinstance(rule := edition.definition.prices, LastDealsPrice):
                found[key_of(family, rule)] = family, rule
    return found


def lacking_history(state: MarketState) -> list[tuple[str, LastDealsPrice]]:
    """The families and rules whose deals of the days that have closed were not carried."""
    if state.main_closed is None:
        return []
    rules = _rules_from(state.refdata, state.main_closed.date() + dt.timedelta(1))
    return [wanted for key, wanted in rules.items() if key not in state.last_deals]


def after_day(state: MarketState, carried: LastDeals, rule: LastDealsPrice, day: dt.date) -> LastDeals:
    tape = state.tape(day).deals
    if not tape.numbers:
        return carried
    rows = where(tape.columns, state.counted(rule, day, "main"))
    return last_deals.to_carry(
        last_deals.fold(last_deals.window_of(carried, tape), rows, rule.count).window, tape
    )


def carry_deals(state: MarketState, day: dt.date) -> None:
    """Adds a closed main session's deals. A rule to come that lacks its history goes on lacking it."""
    kept = {}
    for key, (family, rule) in _rules_from(state.refdata, day).items():
        is_in_force = state.refdata.edition(family, day).definition.prices == rule
        if key in state.last_deals or state.main_closed is None or is_in_force:
            kept[key] = state.last_deals.get(key, last_deals.NO_DEALS)
            with suppress(*RULE_ERRORS):  # `closing_prices` met the same error, and it was reported.
                kept[key] = after_day(state, kept[key], rule, day)
    state.last_deals = kept


def adopt(state: MarketState, carried: dict[str, LastDeals]) -> None:
    """Engine 1 carried only the deals of the rule in force, by family."""
    state.last_deals = {key: deals for key, deals in carried.items() if key not in state.refdata.editions}
    day = state.main_closed.date() if state.main_closed else dt.date.min
    for key, (family, rule) in _rules_from(state.refdata, day).items():
        if family in carried and state.refdata.edition(family, day).definition.prices == rule:
            state.last_deals[key] = carried[family]


def fits(state: MarketState, command: SupplyLastDeals) -> bool:
    is_current = state.main_closed is not None and state.main_closed.date() == command.through
    return is_current and all(map(state.refdata.knows, command.deals.bonds))


def take(state: MarketState, command: SupplyLastDeals) -> None:
    if fits(state, command):
        state.last_deals.setdefault(key_of(command.family, command.rule), command.deals)


def refusals(state: MarketState, command: SupplyLastDeals) -> Iterator[Event]:
    if not fits(state, command):
        reason = say(
            "history_outdated",
            "The deals up to {date} are out of date. Load the edition again.",
            date=command.through,
        )
        yield refusal(reason)


def notice_lack(state: MarketState, day: dt.date) -> Iterator[Event]:
    """Call as a main session opens."""
    for family, rule in lacking_history(state):
        if state.refdata.edition(family, day).definition.prices == rule:
            text = say(
                "deals_not_carried",
                "From {date}, {family} prices from its last {count} deals, and lacks the earlier ones. "
                "After the close, `kupon restate propose --recalculate --since {date}`.",
                family=family,
                date=day,
                count=rule.count,
            )
            at = state.refdata.calendar.opens_at(day, "main")
            yield AlertRaised(kind="no_history", at=at, family=family, **worded(text=text))
