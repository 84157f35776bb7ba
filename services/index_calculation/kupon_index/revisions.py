"""Publishes an approved restatement's new revisions, all in one turn."""

from collections import defaultdict
from collections.abc import Iterator

from kupon_contracts.events import ClosePublished, CloseWithdrawn, IntradayPublished
from kupon_contracts.message import Event
from kupon_contracts.restatements import Recalculation


def publish_revisions(figures: Recalculation, family: str, restatement: str) -> Iterator[Event]:
    revisions: dict[object, dict[str, int]] = defaultdict(dict)
    for change in figures.changes:
        if change.family != family:
            continue
        if change.new is None:
            yield CloseWithdrawn(change=change, restatement=restatement)
        else:
            revisions[change.date, change.session][change.index] = change.revision
    for close in figures.closes:
        if close.family == family:
            changed = revisions[close.date, close.session]
            of_close = {value.index: changed[value.index] for value in close.values if value.index in changed}
            yield ClosePublished(close=close, restatement=restatement, revisions=of_close)
    for revised in figures.intraday:
        if revised.intraday.family == family:
            yield IntradayPublished(
                intraday=revised.intraday, revision=revised.revision, restatement=restatement
            )
