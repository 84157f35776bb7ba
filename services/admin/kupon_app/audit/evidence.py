"""Evidence files, for an outsider to check."""

import re

from kupon_app.app import App
from kupon_app.audit.explain import ValueRequest, answering, question_of
from kupon_app.errors import RefusedError
from kupon_app.operation import STAFF, File, Request, operation
from kupon_audit.explain.live import LiveSource
from kupon_audit.explain.models import Question
from kupon_audit.i18n import Language
from kupon_contracts.model import Code


class RestatementEvidenceRequest(Request):
    restatement: Code
    """An approved one, such as RS-1."""
    language: Language | None = None
    """Of the report. English, if absent."""


@operation("GET", "/evidence/values/{index}/{date}", STAFF)
def value_evidence(app: App, request: ValueRequest) -> File:
    """One zip that proves a value: a report, a workbook of live formulas, and the signed entries."""
    question = question_of(LiveSource(app.store), request)
    time = question.time and f"{question.time:%H%M%S}"
    revision = question.revision and f"r{question.revision}"
    return _file(
        app, question, (question.index, question.date, question.session, time, revision), request.language
    )


@operation("GET", "/evidence/restatements/{restatement}", STAFF)
def restatement_evidence(app: App, request: RestatementEvidenceRequest) -> File:
    """One zip that proves a restatement: a report, a workbook of live formulas, and the signed entries."""
    name = request.restatement.upper()
    return _file(app, name, (name,), request.language)


def _file(app: App, subject: Question | str, words: tuple[object, ...], language: Language | None) -> File:
    # Imported late: the registry imports this module, and few operations need openpyxl and Jinja.
    from kupon_audit.evidence.bundle import BadEvidenceError
    from kupon_audit.evidence.making import make

    app.progress("Gathering the evidence", 0, 0)
    try:
        with answering():
            content = make(app.store, subject, language or "en")
    except BadEvidenceError as error:
        raise RefusedError(str(error)) from error
    name = re.sub(r"[^A-Za-z0-9_-]+", "_", "-".join(str(word) for word in words if word))
    return File(f"evidence-{name}.zip", "application/zip", (content,))
