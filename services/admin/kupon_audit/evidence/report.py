"""The report: one page with no script and nothing to fetch. The same entries always give the same bytes."""

from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from functools import cache
from itertools import groupby

from jinja2 import Environment, PackageLoader, StrictUndefined

from kupon_audit.evidence.bundle import Manifest
from kupon_audit.evidence.chains import ChainRange
from kupon_audit.evidence.findings import Findings, subject_of
from kupon_audit.explain import wording
from kupon_audit.explain.models import Restated, RestatementAccount
from kupon_audit.explain.restatements import Accounted
from kupon_audit.i18n import shown, speaking, templates
from kupon_log.heads import SignedHead


@dataclass(frozen=True)
class _Series:
    index: str
    changes: list[Restated]
    largest: Restated


@cache
def _templates() -> Environment:
    loader = PackageLoader("kupon_audit.evidence")
    pages = Environment(
        loader=loader,
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=templates.printed,
    )
    pages.globals |= templates.GLOBALS | {"say": wording}
    pages.filters |= templates.FILTERS | {
        "money": wording.money,
        "signed": wording.signed,
        "utc": wording.utc,
        "grouped": lambda number: shown(number, ","),
    }
    return pages


def report_of(
    findings: Findings, manifest: Manifest, head: SignedHead, ranges: Mapping[str, ChainRange]
) -> bytes:
    with speaking(manifest.language):
        return _page(findings, manifest, head, ranges).encode(errors="replace")


def _page(findings: Findings, manifest: Manifest, head: SignedHead, ranges: Mapping[str, ChainRange]) -> str:
    proof = {
        "title": subject_of(findings),
        "manifest": manifest,
        "head": head,
        "ranges": [ranges[name] for name in sorted(ranges) if ranges[name].links],
    }
    if isinstance(findings, Accounted):
        account = findings.account
        return (
            _templates().get_template("restatement.html").render(proof, told=account, series=_series(account))
        )
    return _templates().get_template("value.html").render(proof, told=findings.explanation)


def _series(account: RestatementAccount) -> list[_Series]:
    grouped = (
        (index, list(each)) for index, each in groupby(account.changes, key=lambda each: each.change.index)
    )
    return [
        _Series(i, changes, max(changes, key=lambda c: abs(c.change.basis_points or Decimal(0))))
        for i, changes in grouped
    ]
