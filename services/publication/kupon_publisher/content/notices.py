"""The notices: a page for each, and one list of all. Nothing here depends on a notice's kind."""

import datetime as dt
from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

from pydantic import BaseModel, TypeAdapter

from kupon_app.csv_files import csv_chunks
from kupon_app.disclosure.notices import IssuedNotice, issued_notices
from kupon_app.disclosure.publications import Publications
from kupon_publisher import paths
from kupon_publisher.content.source import Source
from kupon_publisher.pages.rendering import Pages
from kupon_publisher.storage.update import Update


class Restated(BaseModel, frozen=True):
    index: str
    date: dt.date
    session: str
    old: Decimal | None
    new: Decimal | None
    basis_points: Decimal | None
    revision: int


class PublicNotice(BaseModel, frozen=True):
    """All that leaves of a notice, besides its text and its restated values."""

    notice: str
    kind: str
    families: tuple[str, ...]
    moment: int
    issued: dt.date | None
    effective: dt.date | None
    withdrawn: bool
    title: dict[str, str]
    pages: dict[str, str]
    values_restated: int
    largest_changes: tuple[Restated, ...]
    """One for each index."""

    @property
    def month(self) -> str:
        return paths.month_of(self.issued)


class Notices(NamedTuple):
    every: list[PublicNotice]
    """Newest first."""
    news: list[tuple[PublicNotice, list[Restated]]]
    """Those that this update adds or withdraws."""


_LIST = TypeAdapter(list[PublicNotice])


def notices_in(content: bytes | None) -> list[PublicNotice]:
    return _LIST.validate_json(content) if content else []


def publish_notices(source: Source, update: Update, pages: Pages) -> Notices:
    before = {notice.notice: notice for notice in notices_in(update.read(paths.NOTICES))}
    found, publications = Notices([], []), Publications(source.app)
    for issued in issued_notices(source.app, source.moment):
        head, old = issued.head, before.pop(issued.head.notice, None)
        if head.withdrawn and not old:
            out = publications.first_showing(head.moment)
            if not (out and head.notice in out.record.notices):
                continue  # The public never saw it, so there is nothing to take back.
        is_news = old is None or (old.withdrawn, old.moment) != (head.withdrawn, head.moment)
        if old and not (is_news or source.redesigned):
            found.every.append(old)
            continue
        notice, changes = _publish(issued, update, pages)
        found.every.append(notice)
        if is_news:
            found.news.append((notice, changes))
    for gone in before.values():
        for path in (*gone.pages.values(), paths.restated(gone.notice)):
            update.drop(path, gone.month)
        found.news.append((gone.model_copy(update={"withdrawn": True, "effective": None, "pages": {}}), []))
    if found.news or source.redesigned or not update.keep(paths.NOTICES):
        update.put(paths.NOTICES, _LIST.dump_json(found.every) + b"\n")
    return found


def _publish(issued: IssuedNotice, update: Update, pages: Pages) -> tuple[PublicNotice, list[Restated]]:
    """A withdrawn notice keeps its address and its title, and loses what it announced."""
    head, worded = issued.head, issued.worded()
    texts = {language: getattr(worded, language) for language in paths.LANGUAGES}
    changes = [Restated.model_validate(dict(change)) for change in (() if head.withdrawn else issued.changes)]
    changes.sort(key=lambda change: (change.index, change.date))
    by_index: dict[str, list[Restated]] = {}
    for change in changes:
        by_index.setdefault(change.index, []).append(change)
    page = paths.notice_page(head.notice)
    notice = PublicNotice(
        **head.model_dump(include={"notice", "kind", "families", "moment", "issued", "withdrawn"}),
        effective=None if head.withdrawn else head.effective,
        title={language: text.title for language, text in texts.items()},
        pages={language: f"{language}/{page}" for language in texts},
        values_restated=len(changes),
        largest_changes=tuple(map(_largest, by_index.values())),
    )
    bodies = {language: "" if head.withdrawn else text.body for language, text in texts.items()}
    pages.put(page, "notice.html", notice.month, notice=notice, bodies=bodies, changes=by_index)
    if changes:
        rows = (dict(change).values() for change in changes)
        content = b"".join(csv_chunks(list(Restated.model_fields), rows))
        update.put(paths.restated(head.notice), content, notice.month)
    else:
        update.drop(paths.restated(head.notice), notice.month)
    return notice, changes


def _largest(changes: Sequence[Restated]) -> Restated:
    return max(changes, key=lambda change: abs(change.basis_points or Decimal(0)))
