"""Which of a bond's recorded cashflow rows stand on a day. A newer schedule replaces the older one."""

import datetime as dt
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from itertools import groupby

from kupon_bonds._contexts import EXACT, share, total
from kupon_bonds.coupons import SLACK
from kupon_bonds.history import History
from kupon_contracts.facts import Cashflow

_RESIDUE_PER_INSTALMENT = Decimal("0.01")
_LARGEST_RESIDUE_PCT = Decimal("0.2")


def in_force(
    rows: Iterable[Cashflow], face: Decimal, day: dt.date = dt.date.max, history: History | None = None
) -> list[Cashflow]:
    """One row for each payment, by date. Of rows with the same key, the last given wins."""
    standing: dict[tuple[dt.date, str], Cashflow] = {}
    for known, group in groupby(sorted((row for row in rows if _known(row) <= day), key=_known), key=_known):
        newer: dict[tuple[dt.date, str], Cashflow] = {(row.date, row.kind): row for row in group}
        older = [row for key, row in sorted(standing.items()) if key not in newer and not row.cancelled]
        if older:
            given = [row for _, row in sorted(newer.items()) if not row.cancelled]
            coupons = _replaced_coupons(older, given, list(standing.values()), known)
            principal = _replaced_principal(older, given, face)
            if history and (history.faces or history.records) and not principal:
                principal = _replaced_arrears(older, given, face, known, history)
            for row in (*coupons, *principal):
                del standing[row.date, row.kind]
        standing |= newer
    return [row for _, row in sorted(standing.items()) if not row.cancelled]


def adds_up(amounts: Sequence[Decimal], face: Decimal) -> bool:
    """Whether instalments make the face, but for their rounding."""
    residue = min(EXACT.multiply(_RESIDUE_PER_INSTALMENT, len(amounts)), share(face, _LARGEST_RESIDUE_PCT))
    return EXACT.subtract(total(amounts), face).copy_abs() <= residue


def _known(row: Cashflow) -> dt.date:
    return row.known or dt.date.min


def _replaced_coupons(
    older: list[Cashflow], newer: list[Cashflow], standing: list[Cashflow], known: dt.date
) -> Iterator[Cashflow]:
    """A period has one coupon. One that is already due gives way only to a row for its whole period."""
    coupons = [row for row in newer if row.kind == "coupon"]
    taken = {row.date for row in standing if row.kind == "coupon"}
    # Two rows on dates of their own are a new run of coupons, even if they give no starts.
    spans = [
        (row.start or (before.date if before and not {before.date, row.date} & taken else row.date), row.date)
        for before, row in zip([None, *coupons], coupons, strict=False)
    ]
    for row in (row for row in older if row.kind == "coupon"):
        for start, end in spans:
            overlap = min(end, row.date) - max(start, row.start or row.date - 2 * SLACK)
            is_covered = start <= (row.start or row.date - SLACK) and row.date <= end
            if start == row.start or is_covered or (row.date >= known and overlap > SLACK):
                yield row
                break


def _replaced_principal(older: list[Cashflow], newer: list[Cashflow], face: Decimal) -> list[Cashflow]:
    """If the newer instalments and the earliest of the older ones make the face, the rest are replaced."""
    amounts = [row.amount or Decimal(0) for row in newer if row.kind == "principal"]
    instalments = [row for row in older if row.kind == "principal"] if amounts else []
    for at, row in enumerate(instalments):
        if adds_up(amounts, face):
            return instalments[at:]
        amounts.append(row.amount or Decimal(0))
    return []


def _replaced_arrears(
    older: list[Cashflow], newer: list[Cashflow], face: Decimal, known: dt.date, history: History
) -> list[Cashflow]:
    """If the newer instalments repay what a part payment or a cut has left, the unpaid ones are replaced."""
    instalments = [row for row in older if row.kind == "principal"]
    rows = [row for row in newer if row.kind == "principal"]
    if not (instalments and rows):
        return []
    paid, amounts = history.repaid(instalments, known), [row.amount or Decimal(0) for row in rows]
    stated = [value for day, value in history.faces if day <= rows[0].date]
    if not any(adds_up(amounts, left) for left in (EXACT.subtract(face, total(paid)), *stated[-1:])):
        return []
    return [row for row, part in zip(instalments, paid, strict=True) if part < (row.amount or 0)]
