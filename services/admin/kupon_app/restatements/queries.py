"""Restatements as people read them: old beside new, and who decided."""

import datetime as dt
from decimal import Decimal
from itertools import groupby
from typing import Literal

from kupon_app.app import App
from kupon_app.as_of import AsOf, moscow_time
from kupon_app.errors import NotFoundError
from kupon_app.operation import STAFF, Page, Paged, Reply, Request, operation
from kupon_app.restatements.corrections import CorrectionView, correction_view
from kupon_audit.log_view import LogView
from kupon_audit.replay.rulings import is_left_from_an_earlier_engine
from kupon_audit.restate.corrections import corrections as all_corrections
from kupon_contracts.events import (
    RestatementApproved,
    RestatementDeclined,
    RestatementOvertaken,
    RestatementProposed,
)
from kupon_contracts.message import Event
from kupon_contracts.model import Code
from kupon_contracts.restatements import Afresh, Change
from kupon_contracts.sentences import Coded

RestatementState = Literal["proposed", "overtaken", "replaced", "approved", "declined"]
OPEN: tuple[RestatementState, ...] = ("proposed", "overtaken")
_CORRECTIONS_SHOWN = 100


class RestatementsRequest(Paged):
    as_of: AsOf = None


class RestatementRequest(Request):
    restatement: Code
    as_of: AsOf = None


class ChangedValue(Change):
    material: bool
    """At or above the threshold. A value that is added or withdrawn always is."""


class IndexChanges(Reply):
    index: str
    values: int
    material: int
    first: dt.date
    last: dt.date
    largest_bp: Decimal | None


class RestatementRow(Reply):
    restatement: str
    state: RestatementState
    """An overtaken proposal is still open: approving it refreshes it first."""
    proposer: str
    proposed: dt.datetime
    reason: str
    basis: int
    """The moment up to which its figures read the log."""
    materiality_bp: Decimal
    values: int
    material: int
    largest_bp: Decimal | None
    intraday_days: int
    afresh: Afresh | None = None
    """Set where every family was calculated again, though no input changed."""
    overtaken_by: str | None = None
    overtaken_by_code: Coded | None = None
    decided_by: str | None = None
    decided: dt.datetime | None = None
    declined_because: str | None = None


class RestatementView(RestatementRow):
    correction_count: int
    corrections: tuple[CorrectionView, ...]
    """The first hundred."""
    indices: tuple[IndexChanges, ...]
    changes: tuple[ChangedValue, ...]
    base_notes: tuple[str, ...]
    base_notes_code: tuple[Coded, ...] | None = None
    over_earlier_engine: bool = False
    """It is open, and its changes include any difference between this engine and an earlier one."""


@operation("GET", "/restatements", STAFF)
def restatements(app: App, request: RestatementsRequest) -> Page[RestatementRow]:
    """Restatements, newest first."""
    view = app.view(app.moment(request.as_of))
    names = _names(view)[::-1]
    rows = tuple(restatement_row(view, name)[0] for name in names[request.offset :][: request.limit])
    return Page[RestatementRow](rows=rows, total=len(names), offset=request.offset)


@operation("GET", "/restatements/{restatement}", STAFF)
def restatement(app: App, request: RestatementRequest) -> RestatementView:
    """One restatement: its corrections, every value old beside new, and the decision."""
    return restatement_view(app.view(app.moment(request.as_of)), request.restatement)


def latest_restatement(view: LogView) -> RestatementRow | None:
    """Only the latest can be open."""
    last = view.last(RestatementProposed)
    return restatement_row(view, last.subject)[0] if last and last.subject else None


def restatement_view(view: LogView, name: str) -> RestatementView:
    row, proposal = restatement_row(view, name)
    changes = _judged(proposal)
    shown = set(proposal.corrections[:_CORRECTIONS_SHOWN])
    first = min((change.date for change in changes), default=None)
    return RestatementView(
        **dict(row),
        over_earlier_engine=bool(
            first and row.state in OPEN and not row.afresh and is_left_from_an_earlier_engine(view, first)
        ),
        correction_count=len(proposal.corrections),
        corrections=tuple(correction_view(view, c) for c in all_corrections(view) if c.moment in shown),
        indices=tuple(_of_index(list(same)) for _, same in groupby(changes, key=lambda c: c.index)),
        changes=changes,
        base_notes=proposal.base_notes,
        base_notes_code=proposal.base_notes_code,
    )


def restatement_row(view: LogView, name: str) -> tuple[RestatementRow, RestatementProposed]:
    """The restatement's summary, and the latest version of its proposal."""
    name = name.upper()
    if not (versions := view.find(RestatementProposed, subject=name)):
        raise NotFoundError(f"There is no restatement {name}. Known: {', '.join(_names(view)) or 'none'}.")
    (proposal,) = view.load(RestatementProposed, versions[-1:])
    changes = _judged(proposal)
    row = RestatementRow(
        restatement=name,
        state="proposed",
        proposed=moscow_time(versions[0].recorded),
        values=len(changes),
        material=sum(change.material for change in changes),
        largest_bp=_largest_bp(changes),
        **proposal.model_dump(
            include={"proposer", "reason", "basis", "materiality_bp", "intraday_days", "afresh"}
        ),
    )
    return row.model_copy(update=_outcome(view, name, versions[-1].moment)), proposal


def _outcome(view: LogView, name: str, proposed: int) -> dict[str, object]:
    kinds = (RestatementOvertaken, RestatementApproved, RestatementDeclined)
    if (row := view.last(*kinds, subject=name, after=proposed)) is None:
        return {}
    (event,) = view.load(Event, [row])
    if isinstance(event, RestatementOvertaken):
        replaced = view.find(RestatementProposed, moment=row.moment)
        state = "replaced" if replaced else "overtaken"
        return {"state": state, "overtaken_by": event.by, "overtaken_by_code": event.by_code}
    decision: dict[str, object] = {"decided_by": row.actor, "decided": moscow_time(row.recorded)}
    if isinstance(event, RestatementDeclined):
        return decision | {"state": "declined", "declined_because": event.reason}
    return decision | {"state": "approved"}


def _names(view: LogView) -> list[str]:
    return list(dict.fromkeys(row.subject or "" for row in view.find(RestatementProposed)))


def _judged(proposal: RestatementProposed) -> tuple[ChangedValue, ...]:
    def is_material(change: Change) -> bool:
        if change.old is None or change.new is None:
            return True
        moved = abs(change.new - change.old)
        return moved > 0 and moved * 10_000 >= proposal.materiality_bp * change.old

    return tuple(ChangedValue(**dict(change), material=is_material(change)) for change in proposal.changes)


def _of_index(changes: list[ChangedValue]) -> IndexChanges:
    return IndexChanges(
        index=changes[0].index,
        values=len(changes),
        material=sum(change.material for change in changes),
        first=changes[0].date,
        last=changes[-1].date,
        largest_bp=_largest_bp(tuple(changes)),
    )


def _largest_bp(changes: tuple[ChangedValue, ...]) -> Decimal | None:
    return max((c.basis_points for c in changes if c.basis_points is not None), key=abs, default=None)
