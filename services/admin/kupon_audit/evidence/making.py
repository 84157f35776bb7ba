"""Makes an evidence file: finds the entries that matter, and cuts each stream from them to a signed head."""

import datetime as dt
from collections.abc import Iterator, Sequence
from typing import Unpack

from kupon_audit.evidence import bundle
from kupon_audit.evidence.bundle import BadEvidenceError, Manifest
from kupon_audit.evidence.chains import ChainRange, Link
from kupon_audit.evidence.excerpt import ALWAYS, Excerpt
from kupon_audit.evidence.findings import examine, findings_of, first_day, in_its_language
from kupon_audit.evidence.report import report_of
from kupon_audit.evidence.workbook import workbook_of
from kupon_audit.explain.live import LiveSource
from kupon_audit.explain.models import Question
from kupon_audit.explain.source import E, Found, M, MissingEntryError, Where, newest
from kupon_audit.i18n import Language
from kupon_contracts.events import IntradayPublished, SessionOpened, TapeRecorded
from kupon_contracts.message import Message
from kupon_log.heads import SignedHead, signed_heads
from kupon_log.log import Log
from kupon_log.store import Store
from kupon_refdata.refdata import RefData


class _Watched:
    """A `Source` over the live log that notes which entries are read."""

    def __init__(self, store: Store) -> None:
        self.live = LiveSource(store)
        self.horizon = self.live.horizon
        self.used: set[str] = set()
        self.firsts = {"reference": 1}
        self.last_moment = 0
        self.first_day = dt.date.max

    def find(self, kind: type[E], **where: Unpack[Where]) -> Iterator[Found[E]]:
        if kind is TapeRecorded:
            self.first_day = min(self.first_day, where.get("day", self.first_day))
        for found in self.live.find(kind, **where):
            # Of a live day's thousands of intraday events, a search opens only a few.
            yield self._when_opened(found) if kind is IntradayPublished else self.note(found)

    def commands(self, moments: Sequence[int]) -> Iterator[Found[Message]]:
        return map(self.note, self.live.commands(moments))

    def refdata(self, moment: int) -> RefData:
        return self.live.refdata(moment)

    def note(self, found: Found[M]) -> Found[M]:
        stream, seq = found.envelope.stream, found.envelope.seq
        self.used.add(found.position)
        self.firsts[stream] = min(seq, self.firsts.get(stream, seq))
        self.last_moment = max(self.last_moment, found.moment)
        return found

    def _when_opened(self, found: Found[M]) -> Found[M]:
        return Found(found.envelope, lambda: self.note(found).message)


def make(store: Store, subject: Question | str, language: Language = "en") -> bytes:
    """For a value, or for a restatement by its name."""
    manifest = Manifest(
        format=1,
        made_with=bundle.release(language),
        language=language,
        value=subject if isinstance(subject, Question) else None,
        restatement=subject if isinstance(subject, str) else None,
    )
    watched = _Watched(store)
    day = min(first_day(findings_of(watched, manifest, with_rows=False)), watched.first_day)
    if day < dt.date.max:
        if earlier := newest(watched.live, SessionOpened, until=day - dt.timedelta(1)):
            watched.note(earlier)
        else:
            watched.firsts["market"] = 1
    head = _head_after(store, watched.last_moment)
    ranges = {
        stream: _chain_range(store.log, stream, first, head, watched.used)
        for stream, first in sorted(watched.firsts.items())
    }
    excerpt = Excerpt(ranges, head.moment, lambda link: store.log.entry(link.stream, link.seq).payload)
    findings, missing = examine(excerpt, manifest)
    if missing:
        raise MissingEntryError(missing[0])
    return bundle.pack(
        {
            bundle.REPORT: report_of(in_its_language(findings, excerpt, manifest), manifest, head, ranges),
            bundle.WORKBOOK: workbook_of(findings),
            bundle.MANIFEST: bundle.as_json(manifest),
            bundle.HEAD: bundle.as_json(head),
            **{bundle.chain_name(stream): chain_range.encode() for stream, chain_range in ranges.items()},
        }
    )


def _head_after(store: Store, moment: int) -> SignedHead:
    """The earliest signed head that covers the moment: it keeps the file small, and dates the entries."""
    for _ in range(2):
        for head in signed_heads(store.settings):
            if head.moment >= moment:
                return head
        store.sign()
    raise BadEvidenceError(f"No signed head covers moment {moment} yet. Try again.")


def _chain_range(log: Log, stream: str, first: int, head: SignedHead, used: set[str]) -> ChainRange:
    chain_range = ChainRange(stream, "")
    for entry in log.read(stream, first - 1, head.streams[stream].seq):
        chain_range.previous = chain_range.previous or entry.previous
        is_kept = entry.type in ALWAYS or entry.position in used
        chain_range.links.append(
            Link(entry.hash, entry.digest, entry.header, entry.payload if is_kept else None)
        )
    for flaw in chain_range.flaws(head.streams[stream]):
        raise MissingEntryError(flaw)
    return chain_range
