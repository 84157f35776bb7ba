"""What an act does: to published values, to the next close, and to the work that awaits people."""

import datetime as dt
from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import TypeVar

from kupon_app.acts.trial import Trial
from kupon_app.app import PLATFORM, App
from kupon_app.errors import BadInputError, RefusedError
from kupon_app.operation import Reply, Request
from kupon_app.restatements.corrections import CorrectedRow
from kupon_app.restatements.open_corrections import TouchedValues
from kupon_audit.restate.published import basis_points
from kupon_audit.restate.recalculation import recalculate
from kupon_audit.restate.row_changes import RowChange
from kupon_contracts import events
from kupon_contracts.commands import AdvanceClock, ApproveChange
from kupon_contracts.decisions import ChangeProposed
from kupon_contracts.message import Command, Message
from kupon_contracts.model import Reason
from kupon_contracts.restatements import Change
from kupon_contracts.reviews import ReviewKind
from kupon_contracts.sentences import Coded, recorded

M = TypeVar("M", bound=Message)

_FURTHEST_AHEAD = dt.timedelta(14)
_FURTHEST_BACK = dt.timedelta(92)
"""A recalculation from an earlier day takes too long for a form."""
_USUAL_SPAN = dt.timedelta(60)
"""A date further from the clock than this may have a mistyped month or year."""


class ActRequest(Request):
    reason: Reason | None = None
    """Needed unless it is a preview."""
    preview: bool = False
    """Works the effect out, and records nothing."""

    @property
    def why(self) -> str:
        if self.reason is None and not self.preview:
            raise BadInputError("Give a reason. It goes into the log under your name.")
        return self.reason or "preview"


class Remark(Reply):
    text: str
    text_code: Coded | None
    about: str | None
    """The family of an alert, or the base of a hold."""


class RaisedReview(Reply):
    family: str
    kind: ReviewKind
    cause: str
    cause_code: Coded | None
    effective: dt.date
    leavers: tuple[str, ...]
    review: str | None = None
    """Set where it is no new review, but a new version of this one."""


class CloseWithAndWithout(Reply):
    """A value is absent where the close would be held, or the index is not calculated."""

    index: str
    without: Decimal | None
    with_it: Decimal | None
    basis_points: Decimal | None


class Effect(Reply):
    moment: int | None
    """Absent for a preview."""
    rows: tuple[CorrectedRow, ...]
    correction: bool
    """It changes what was known of a day that has begun."""
    touches: tuple[TouchedValues, ...]
    """The published values that it may change. None moves until a restatement is approved."""
    released: int
    """Held closes that it lets out."""
    alerts: tuple[Remark, ...]
    holds: tuple[Remark, ...]
    reviews: tuple[RaisedReview, ...]
    doubts: tuple[str, ...] = ()
    """What looks mistyped, though it may be meant."""
    needs_second_person: bool = False
    """It has no effect until another person approves it. A preview shows the effect of that approval."""
    change: str | None = None
    """The name under which it awaits that person."""
    restated: tuple[Change, ...] | None = None
    """A preview's: what a restatement would then publish, if that can be worked out now."""
    other_corrections: int = 0
    """Open ones, which that restatement would take in too."""
    next_close: dt.date | None = None
    """A preview's: the first main close that it can reach, if that is near."""
    closes: tuple[CloseWithAndWithout, ...] = ()
    """The values of that close that it changes, if no further market data comes."""


def perform(
    app: App, request: ActRequest, command: Command, rows: Sequence[RowChange], day: dt.date
) -> Effect:
    """Records the command, or previews it. `day` is the one that it is about."""
    if request.preview:
        return with_doubts(preview(app, command, rows, day), app.clock(), day)
    turn = app.ask(command)
    return with_doubts(_effect(turn.origin.moment, rows, list(turn.messages())), app.clock(), day)


def with_doubts(effect: Effect, clock: dt.datetime | None, day: dt.date) -> Effect:
    if clock is None or abs(day - clock.date()) <= _USUAL_SPAN:
        return effect
    doubt = f"Check the date: {day} is far from {clock.date()}, where the log stands."
    return effect.model_copy(update={"doubts": (doubt,)})


def preview(app: App, command: Command, rows: Sequence[RowChange], day: dt.date) -> Effect:
    moment, _, clock = app.reference()
    app.progress("Working out the effect", 0, 0)
    trial = Trial(app, moment)
    caused = trial.take(command)
    for proposed in list(_of(ChangeProposed, caused)):
        caused = [*caused, *trial.take(ApproveChange(change=proposed.change), PLATFORM)]
    for refusal in _of(events.CommandRefused, caused):
        raise RefusedError(recorded(refusal.reason, refusal.reason_code))
    restating = _restating(trial, caused, clock)
    if (closing := _next_close(app, clock, day)) is None:
        return _effect(None, rows, caused).model_copy(update=restating)
    with_it, without = trial.take(closing), Trial(app, moment).take(closing)
    anyway = list(map(_gist, without))
    effect = _effect(None, rows, caused, [message for message in with_it if _gist(message) not in anyway])
    closes = tuple(_compared(_values(without, closing), _values([*caused, *with_it], closing)))
    return effect.model_copy(update=restating | {"next_close": closing.to.date(), "closes": closes})


def _of(kind: type[M], messages: Sequence[Message]) -> Iterator[M]:
    return (message for message in messages if isinstance(message, kind))


def _gist(message: Message) -> object:
    """A review's number and weights differ between two runs, though its cause is the same."""
    match message:
        case events.ReviewProposed(review=review):
            return review.family, review.cause_code
        case events.AlertRaised() | events.CloseHeld():
            return message
    return None


def _effect(
    moment: int | None, rows: Sequence[RowChange], caused: Sequence[Message], later: Sequence[Message] = ()
) -> Effect:
    both, waiting = [*caused, *later], next(_of(ChangeProposed, caused), None)
    return Effect(
        moment=moment,
        needs_second_person=waiting is not None,
        change=waiting.change if waiting and moment else None,
        rows=tuple(CorrectedRow(**row._asdict()) for row in rows),
        correction=any(isinstance(one, events.FactsCorrected | events.TapeCorrected) for one in caused),
        touches=tuple(TouchedValues(**dict(touched)) for touched in _of(events.ValuesTouched, caused)),
        released=sum(1 for _ in _of(events.ClosePublished, caused)),
        alerts=tuple(
            Remark(text=a.text, text_code=a.text_code, about=a.family) for a in _of(events.AlertRaised, both)
        ),
        holds=tuple(
            Remark(text=h.reason, text_code=h.reason_code, about=h.base) for h in _of(events.CloseHeld, both)
        ),
        reviews=tuple(
            RaisedReview(
                **{name: value for name, value in proposed.review if name in RaisedReview.model_fields},
                review=proposed.review.id if proposed.version > 1 else None,
                leavers=tuple(
                    dict.fromkeys(bond for draft in proposed.review.drafts for bond in draft.leavers)
                ),
            )
            for proposed in _of(events.ReviewProposed, both)
        ),
    )


def _restating(trial: Trial, caused: Sequence[Message], clock: dt.datetime | None) -> dict[str, object]:
    since = min((touched.since for touched in _of(events.ValuesTouched, caused)), default=None)
    if since is None or clock is None or clock.date() - since > _FURTHEST_BACK:
        return {}
    view = trial.view()
    figures = recalculate(view, Decimal(0))
    if figures is None or view.moment not in figures.corrections:
        return {}
    return {"restated": figures.changes, "other_corrections": len(figures.corrections) - 1}


def _next_close(app: App, clock: dt.datetime | None, day: dt.date) -> AdvanceClock | None:
    if clock is None or day - clock.date() > _FURTHEST_AHEAD:
        return None
    calendar = app.refdata().calendar
    day = calendar.roll(max(day, clock.date()))
    if calendar.closes_at(day, "main") <= clock:
        day = calendar.next_working(day)
    return AdvanceClock(to=calendar.closes_at(day, "main"))


def _values(messages: Sequence[Message], closing: AdvanceClock) -> dict[str, Decimal]:
    closes = (published.close for published in _of(events.ClosePublished, messages))
    wanted = (closing.to.date(), "main")
    return {
        v.index: v.value for close in closes if (close.date, close.session) == wanted for v in close.values
    }


def _compared(without: dict[str, Decimal], with_it: dict[str, Decimal]) -> Iterator[CloseWithAndWithout]:
    for index in sorted(without.keys() | with_it.keys()):
        if (old := without.get(index)) != (new := with_it.get(index)):
            moved = basis_points(old, new) if old and new else None
            yield CloseWithAndWithout(index=index, without=old, with_it=new, basis_points=moved)
