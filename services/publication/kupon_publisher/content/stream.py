"""The stream of values, restatements and notices: pages of JSON lines that only grow."""

import json
from collections.abc import Iterator
from hashlib import sha256
from itertools import groupby
from typing import Any

from kupon_app.values.closes import index_value
from kupon_log.tables import ValueRow
from kupon_publisher import paths
from kupon_publisher.content.notices import Notices, PublicNotice, Restated
from kupon_publisher.content.source import Source
from kupon_publisher.storage.manifest import DamagedSiteError, Read
from kupon_publisher.storage.update import Update

Message = dict[str, Any]

_MESSAGES_A_PAGE = 1000
_OF_A_VALUE = {
    *("moment", "index", "date", "session", "value", "revision", "restatement"),
    *("yield_pct", "duration", "duration_weighted_yield"),
}
_OF_A_NOTICE = {"notice", "kind", "issued", "effective", "title", "pages"}


def publish_stream(source: Source, update: Update, notices: Notices) -> None:
    """A moment's messages are never split between pages, nor between updates."""
    index = update.read(paths.STREAM)
    pages: list[dict[str, Any]] = json.loads(index)["pages"] if index else []
    for page in pages:
        update.keep(page["path"])
    news = [_of_notice(source, notice, changes) for notice, changes in reversed(notices.news)]
    messages = sorted([*map(_of_value, source.closes), *news], key=_moment)
    written: dict[str, list[bytes]] = {}
    for moment, together in groupby(messages, key=_moment):
        if not pages or pages[-1]["messages"] >= _MESSAGES_A_PAGE:
            pages.append({"path": paths.stream_page(len(pages) + 1), "through": 0, "messages": 0})
        page, lines = pages[-1], [_encode(message) for message in together]
        if page["path"] not in written:
            written[page["path"]] = [update.read(page["path"]) or b""]
        written[page["path"]] += lines
        page |= {"through": moment, "messages": page["messages"] + len(lines)}
    for path, lines in written.items():
        update.put(path, b"".join(lines))
    update.put(paths.STREAM, _encode({"pages": pages}))


def messages_in(site: Read, since: int, through: int) -> Iterator[tuple[Message, bytes]]:
    """Those of these moments, inclusive, each with its line."""
    for page in json.loads(site(paths.STREAM) or '{"pages": []}')["pages"]:
        if page["through"] >= since:
            if (content := site(page["path"])) is None:
                raise DamagedSiteError(page["path"])
            for line in content.splitlines():
                if since <= (message := json.loads(line))["moment"] <= through:
                    yield message, line


def _of_value(row: ValueRow) -> Message:
    fields = index_value(row).model_dump(mode="json", include=_OF_A_VALUE)
    return _message("value", (row.index, row.date, row.session, row.revision, row.value), fields)


def _of_notice(source: Source, notice: PublicNotice, changes: list[Restated]) -> Message:
    kind = "restatement" if notice.kind == "restatement" else "notice"
    # A later change of a notice has no moment of its own here, and takes the update's.
    moment = notice.moment if notice.moment > source.after and not notice.withdrawn else source.moment
    fields = {"moment": moment} | notice.model_dump(mode="json", include=_OF_A_NOTICE)
    if notice.withdrawn:
        kind = "notice_withdrawn"
    elif changes or kind == "restatement":
        fields["changes"] = [change.model_dump(mode="json") for change in changes]
    return _message(kind, (notice.notice, notice.moment if notice.withdrawn else moment), fields)


def _message(kind: str, identity: tuple[object, ...], fields: Message) -> Message:
    """The id depends on what the message says, and not on when or how often it is sent."""
    hashed = sha256("\n".join(map(str, (kind, *identity))).encode()).hexdigest()
    return {"id": f"msg_{hashed[:32]}", "type": kind, "moment": fields["moment"], **fields}


def _moment(message: Message) -> int:
    return int(message["moment"])


def _encode(message: Message) -> bytes:
    return json.dumps(message, separators=(",", ":")).encode() + b"\n"
