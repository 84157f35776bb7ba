"""The reasons for which a close would be a guess. Each names the bond, and what cures it."""

import datetime as dt
from collections import Counter
from collections.abc import Sequence

from kupon_bonds.schedule import Schedule
from kupon_contracts.definition import Definition
from kupon_contracts.sentences import Sentence, SentenceError, say
from kupon_contracts.values import Line
from kupon_refdata.refdata import RefData


class HeldError(SentenceError):
    """The close cannot be calculated yet."""

    def __init__(self, reason: Sentence, unpriced: tuple[str, ...] = (), *, releasable: bool = True) -> None:
        super().__init__(reason)
        self.unpriced = unpriced
        self.releasable = releasable


def require_terms(schedule: Schedule, refdata: RefData, previous: dt.date, day: dt.date) -> None:
    bond = schedule.bond.bond
    newest = refdata.bonds[bond]
    if newest.cancelled:
        reason = say(
            "bond_withdrawn", "{bond} has been withdrawn; put it back, or correct the base", bond=bond
        )
    elif newest.set_aside and (newest.known or day) <= day and not schedule.is_redeemed(previous):
        reason = say(
            "terms_set_aside",
            "the newer terms of {bond} were set aside ({why}); load its terms and its whole schedule",
            bond=bond,
            why=newest.set_aside,
        )
    elif schedule.is_absent and newest.schedule_note and not schedule.is_redeemed(previous):
        reason = say(
            "schedule_absent",
            "{bond} has no schedule of coupons; load its bondization or its cashflows, "
            "or its row of bonds if it pays no coupons",
            bond=bond,
        )
    elif doubt := schedule.principal_in_doubt(previous, day):
        reason = say(
            "principal_in_doubt",
            "the redemption of {bond} does not balance ({why}); load its whole schedule",
            bond=bond,
            why=doubt,
        )
    else:
        return
    raise HeldError(reason, releasable=False)


def require_one_currency(
    lines: Sequence[Line], definition: Definition, refdata: RefData, day: dt.date
) -> None:
    """The base's currency is the one that its rules ask for, or else that of most of its bonds."""
    held = {n.bond: refdata.schedule(n.bond, day).bond.currency for n in lines if n.opening_face or n.face}
    counts = Counter(held.values())
    if len(counts) < 2:
        return
    asked = [screen.currency for screen in definition.screen if screen.rule == "currency"]
    own = min(counts, key=lambda currency: (currency not in asked, -counts[currency], currency))
    reason = say(
        "mixed_currencies",
        "the base is in {currency}, and Kupon has no exchange rates for {bonds}; "
        "correct the bond's currency, or correct the base and restate",
        currency=own,
        bonds=[f"{bond} ({currency})" for bond, currency in held.items() if currency != own],
    )
    raise HeldError(reason, releasable=False)
