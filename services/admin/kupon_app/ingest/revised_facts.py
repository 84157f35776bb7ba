"""What a new fact means for recorded ones that its file does not mention."""

import datetime as dt
from collections.abc import Iterable, Iterator, Sequence

from kupon_contracts.facts import Cashflow, Fact, SuppliedBase
from kupon_refdata.refdata import RefData


def moved_coupons(fresh: Sequence[Fact], given: Sequence[Fact], refdata: RefData) -> list[Cashflow]:
    """A period has one coupon. Given with a new date, it cancels the old row, or it would be paid twice."""
    arrivals = [row for row in _coupons(fresh) if row.start and not row.cancelled]
    recorded = {bond: list(_coupons(refdata.cashflows(bond))) for bond in {row.bond for row in arrivals}}
    if not any(recorded.values()):
        return []
    mentioned = {(row.bond, row.date) for row in _coupons(given)}
    cancellations = (
        old.model_copy(update={"cancelled": True, "known": _later(old.known, new.known)})
        for new in arrivals
        for old in recorded[new.bond]
        if old.start == new.start and not old.cancelled and (old.bond, old.date) not in mentioned
    )
    return list({row.key: row for row in cancellations}.values())


def _coupons(facts: Iterable[Fact]) -> Iterator[Cashflow]:
    return (fact for fact in facts if isinstance(fact, Cashflow) and fact.kind == "coupon")


def _later(*days: dt.date | None) -> dt.date | None:
    return max(filter(None, days), default=None)


def shortened_bases(fresh: Sequence[Fact], refdata: RefData) -> Iterator[str]:
    """Warnings: other tables are corrected row by row, and a user may expect the same of a base."""
    for new in fresh:
        if isinstance(new, SuppliedBase) and (old := refdata.supplied.get(new.base, {}).get(new.effective)):
            left_out = {line.bond for line in old.lines} - {line.bond for line in new.lines}
            if left_out:
                yield (
                    f"{new.base} of {new.effective} is replaced whole, and loses {len(left_out)} of its "
                    f"{len(old.lines)} bonds. If they should stay, load the base again with all its rows."
                )
