"""The changes that needed a second person, as people read them."""

import datetime as dt
from collections.abc import Iterator
from typing import Literal

from kupon_app.app import App
from kupon_app.operation import Reply
from kupon_audit.restate.row_changes import fact_change, settings_changed
from kupon_contracts.decisions import ChangeApproved, ChangeDeclined, ChangeKind, ChangeProposed
from kupon_contracts.events import CommandRefused, FactCorrection
from kupon_contracts.facts import Edition, LifeStep
from kupon_log.tables import EventRow
from kupon_refdata.refdata import RefData


class ChangeRow(Reply):
    change: str
    kind: ChangeKind
    state: Literal["open", "approved", "declined"]
    subjects: tuple[str, ...]
    """The indices, families, tables or base that it is about."""
    proposer: str
    reason: str
    decided_by: str | None = None
    what: tuple[str, ...]
    """Each row or setting that it changes, before and after."""
    moment: int


def change_rows(app: App, *, only_open: bool = False) -> list[ChangeRow]:
    """Oldest first."""
    cache = app.store.cache
    # A hold may end between the check of a release and its approval, which index calculation then refuses.
    rulings = {
        event.change: (
            "declined" if cache.count(CommandRefused, moment=row.moment) else "approved",
            event.approver,
        )
        for row, event in cache.events(ChangeApproved)
    }
    rulings |= {event.change: ("declined", event.by) for _, event in cache.events(ChangeDeclined)}
    return [
        _row(app, row, change, *rulings.get(change.change, ("open", None)))
        for row, change in cache.events(ChangeProposed)
        if not (only_open and change.change in rulings)
    ]


def _row(app: App, row: EventRow, change: ChangeProposed, state: str, by: str | None) -> ChangeRow:
    refdata = app.refdata(None if state == "open" else row.moment)
    fields = change.model_dump(include={"change", "kind", "subjects", "proposer", "reason"})
    what = tuple(_in_words(change, refdata))
    return ChangeRow.model_validate(
        fields | {"state": state, "decided_by": by, "what": what, "moment": row.moment}
    )


def _in_words(change: ChangeProposed, refdata: RefData) -> Iterator[str]:
    if release := change.release:
        yield f"release the close of {release.base} of {release.date}"
        yield from (f"with {bond} at {price}" for bond, price in release.prices.items())
    facts = change.record.facts if change.record else ()
    for edition in (fact for fact in facts if isinstance(fact, Edition)):
        yield from _of_edition(edition, refdata)
    for fact, old in refdata.diff(fact for fact in facts if not isinstance(fact, Edition)):
        if isinstance(fact, LifeStep) and not fact.cancelled:
            yield f"{fact.step} {fact.index} from {fact.date}"
            continue
        subject, before, after = fact_change(FactCorrection(fact=fact, supersedes=old))
        yield f"{subject}: {before} → {after}" if before else f"{subject}: {after}"


def _of_edition(edition: Edition, refdata: RefData) -> Iterator[str]:
    family = edition.definition.family
    if edition.cancelled:
        yield f"withdraw the edition of {family} of {edition.effective}"
    elif family not in refdata.editions:
        yield f"add the family {family}"
    else:
        yield f"the rules of {family} from {edition.effective or 'their next day'}"
        before = refdata.edition(family, edition.effective or dt.date.max).definition
        yield from (
            f"{name}: {was} → {now}" for name, was, now in settings_changed(before, edition.definition)
        )
