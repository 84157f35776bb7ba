"""The states from which one day's values were last published."""

import datetime as dt

from kupon_audit.log_view import LogView
from kupon_audit.restate.fresh_run import FreshRun
from kupon_audit.restate.scope import Scope
from kupon_audit.restate.start import sound_start
from kupon_contracts.core import index_stream
from kupon_contracts.events import ClosePublished, IntradayPublished, RestatementApproved, SessionClosed
from kupon_reference.facade import CORE as REFERENCE


def states_before(view: LogView, day: dt.date, family: str) -> FreshRun:
    """As the day's main session opens, with all of its tape. A correction counts once it is restated."""
    published = view.last(ClosePublished, IntradayPublished, stream=index_stream(family), day=day)
    closed = view.last(SessionClosed, subject="main", day=day)
    known = view
    if published and (approved := view.last(RestatementApproved, moment=published.moment)):
        known = view.as_of(approved.moment)
    elif closed:
        known = view.as_of(closed.moment)
    run = FreshRun(known, sound_start(known, day), known.state(REFERENCE).refdata, {family}, Scope(day))
    for _ in run.until(run.index.refdata.calendar.opens_at(day, "main")):
        pass
    return run
