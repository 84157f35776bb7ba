"""Corrections in brief, as a load, a run and the status show them."""

import datetime as dt
from collections import Counter

from kupon_app.app import App
from kupon_app.operation import Reply
from kupon_audit.explain.wording import counted
from kupon_audit.restate.corrections import Correction, CorrectionState, corrections

_BONDS_NAMED = 5


class TouchedValues(Reply):
    """What may move, as it was seen when the correction was recorded."""

    indices: tuple[str, ...]
    since: dt.date
    until: dt.date


class CorrectionInBrief(Reply):
    correction: int
    """Its moment."""
    author: str
    reason: str
    state: CorrectionState
    restatement: str | None
    what: tuple[str, ...]
    touches: tuple[TouchedValues, ...]
    """The published values that it may change. None moves until a restatement is approved."""


def open_corrections(app: App, also_after: int | None = None) -> list[CorrectionInBrief]:
    """Those that no restatement has taken in, and any recorded after a moment."""
    return [
        _in_brief(correction)
        for correction in corrections(app.view())
        if correction.is_open or (also_after is not None and correction.moment > also_after)
    ]


def touched_by(correction: Correction) -> tuple[TouchedValues, ...]:
    return tuple(TouchedValues(indices=t.indices, since=t.since, until=t.until) for t in correction.touched)


def _in_brief(correction: Correction) -> CorrectionInBrief:
    facts = Counter((c.fact.table, c.supersedes is None) for c in correction.facts)
    what = [
        f"{table}: {counted(count, 'row')} late" if is_late else f"{table}: {counted(count, 'row')} changed"
        for (table, is_late), count in facts.items()
    ]
    what += dict.fromkeys(values.reason for values in correction.touched if values.reason)
    for rows in correction.tape:
        more = len(rows.bonds) - _BONDS_NAMED
        bonds = ", ".join(rows.bonds[:_BONDS_NAMED]) + (f" and {more} more" if more > 0 else "")
        what.append(f"{rows.kind} of {rows.date} {rows.session}: {counted(rows.rows, 'row')}, {bonds}")
    return CorrectionInBrief(
        correction=correction.moment,
        author=correction.author,
        reason=correction.reason,
        state=correction.state,
        restatement=correction.restatement,
        what=tuple(what),
        touches=touched_by(correction),
    )
