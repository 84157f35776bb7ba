"""What a new maturity or a new face in a bond's dated terms does to its older rows of principal."""

import datetime as dt
from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import pairwise

from kupon_bonds._contexts import EXACT, total
from kupon_bonds.coupons import SLACK
from kupon_bonds.history import NEVER, History, nearest_due
from kupon_bonds.versions import in_force
from kupon_contracts.facts import Action, Bond, Cashflow

_DAY = dt.timedelta(1)


def at_newest_maturity(rows: list[Cashflow], versions: Sequence[Bond], history: History) -> list[Cashflow]:
    """The redemption follows a maturity that has moved, until a row at least as new says otherwise.

    `rows` are those in force, by date. `versions` are those known so far, oldest first.
    """
    maturity = versions[-1].maturity or NEVER
    since = next(v.known for v in versions if v.maturity == versions[-1].maturity) or dt.date.min
    last = next((row for row in reversed(rows) if row.kind == "principal"), None)
    if last is None or (last.known or dt.date.min) >= since:
        return rows
    off = min((abs(last.date - version.maturity) for version in versions if version.maturity), default=None)
    if off is None or off > SLACK or off == abs(last.date - maturity):
        return rows
    moved = [row for row in rows if row.kind == "principal" and row.date >= min(last.date, maturity)]
    kept = [row for row in rows if row not in moved]
    # What was paid against an old date stays there.
    old, new = [row.date for row in moved], [maturity, *(row.date for row in kept if row.kind == "principal")]
    paid = (
        record.amount
        for record in history.records
        if record.kind == "principal"
        and nearest_due(record, old)
        and (not nearest_due(record, new) or (record.due in old and (record.paid or NEVER) <= since))
    )
    left = max(EXACT.subtract(total(row.amount or Decimal(0) for row in moved), total(paid)), Decimal(0))
    return kept if maturity == NEVER else [*kept, last.model_copy(update={"date": maturity, "amount": left})]


def face_at_issue(versions: Sequence[Bond]) -> Decimal:
    """The first version's face, or that of the latest redenomination."""
    return versions[_last_redenomination(versions)].face


def restated_faces(versions: Sequence[Bond], rows: Sequence[Cashflow], history: History) -> Iterator[Action]:
    """A later version's other face is a gain or a loss on its day, as a `face` action would be."""
    since, stated = _last_redenomination(versions), dict(history.faces)
    for old, new in pairwise(versions[since:]):
        if new.known and new.face != old.face and new.known not in stated:
            before = in_force(rows, versions[since].face, new.known - _DAY, history)
            instalments = [row for row in before if row.kind == "principal"][:-1]
            left = EXACT.subtract(new.face, total(history.repaid(instalments, new.known + _DAY)))
            if left > 0:
                yield Action.model_construct(subject=new.bond, date=new.known, action="face", value=left)


def _last_redenomination(versions: Sequence[Bond]) -> int:
    """A split, or a new currency, changes the face and leaves the holders as rich as they were."""
    found = (
        at
        for at, (old, new) in enumerate(pairwise(versions), 1)
        if old.face != new.face
        and (
            old.currency != new.currency
            or EXACT.multiply(old.face, old.quantity) == EXACT.multiply(new.face, new.quantity)
        )
    )
    return max(found, default=0)
