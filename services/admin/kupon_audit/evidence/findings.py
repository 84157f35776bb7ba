"""What the entries show about an evidence file's subject. Making a file and checking one share this."""

import datetime as dt
from collections.abc import Iterator

from kupon_audit.evidence.bundle import Manifest
from kupon_audit.evidence.excerpt import Excerpt
from kupon_audit.explain.models import Explanation
from kupon_audit.explain.publications import Restatement
from kupon_audit.explain.restatements import Accounted, account_for
from kupon_audit.explain.source import NoSuchValueError, Source
from kupon_audit.explain.values import Answer, answer
from kupon_audit.explain.working import EVERY_BOND
from kupon_audit.i18n import _, speaking, term
from kupon_contracts.events import IntradayPublished, RestatementApproved

Findings = Answer | Accounted

_ROWS_IN_THE_REPORT = 20


def findings_of(source: Source, manifest: Manifest, *, with_rows: bool = True) -> Findings:
    if manifest.value is None:
        return account_for(source, manifest.restatement or "")
    question = manifest.value.model_copy(update={"limit": _ROWS_IN_THE_REPORT})
    found = answer(source, question, {EVERY_BOND: "counted"} if with_rows else {})
    if found.explanation.state == "held":
        raise NoSuchValueError(found.explanation.summary)
    return found


def in_its_language(findings: Findings, source: Source, manifest: Manifest) -> Findings:
    """The findings as the report words them. The workbook and the check's verdict take the English ones."""
    with speaking(manifest.language):
        return findings if manifest.language == "en" else findings_of(source, manifest)


def first_day(findings: Findings) -> dt.date:
    """A value's evidence covers its own day, even where it rests on no tape."""
    return findings.explanation.date if isinstance(findings, Answer) else dt.date.max


def examine(excerpt: Excerpt, manifest: Manifest) -> tuple[Findings, list[str]]:
    """Returns the findings, and a message for each entry that should be in the excerpt and is not."""
    if manifest.value and manifest.value.time:
        # A proposal does not list the intraday values that it changes, so all that it published must be seen.
        for approved in excerpt.find(RestatementApproved):
            excerpt.open_all(IntradayPublished, approved.moment)
    findings = findings_of(excerpt, manifest)
    excerpt.first_day = min(excerpt.first_day, first_day(findings))
    missing = list(_lost_revisions(excerpt, findings.explanation)) if isinstance(findings, Answer) else []
    return findings, [*missing, *filter(None, [excerpt.late_start()])]


def _lost_revisions(excerpt: Excerpt, told: Explanation) -> Iterator[str]:
    shown = {revision.revision for revision in told.revisions}
    due = set() if told.time else set(range(1, max(shown)))
    for approved in () if told.time else excerpt.find(RestatementApproved):
        changes = Restatement.named(excerpt, approved.message.restatement).proposed.message.changes
        due |= {
            c.revision
            for c in changes
            if (c.index, c.date, c.session) == (told.index, told.date, told.session)
        }
    for revision in sorted(due - shown):
        yield f"revision {revision} of {told.index} on {told.date} was left out"


def subject_of(findings: Findings) -> str:
    if isinstance(findings, Accounted):
        return _("Restatement {name}", name=findings.account.verdict.restatement)
    told = findings.explanation
    figures = {"index": told.index, "date": told.date, "time": told.time or term(told.session, "session")}
    figures |= {"number": told.revision, "value": told.value or term("withdrawn")}
    return _("{index} {date} {time}, revision {number}: {value}", **figures)
