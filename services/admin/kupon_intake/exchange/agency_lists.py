"""An agency's own list of its ratings, or anyone's list that knows issuers by their tax numbers."""

import re
from collections import defaultdict
from collections.abc import Sequence

from kupon_bonds.ratings import agency_of, parse_grade
from kupon_contracts.facts import Rating
from kupon_contracts.rules import Agency
from kupon_intake.accounts import TableId
from kupon_intake.exchange.issuers import Issuers
from kupon_intake.exchange.listing import UNKNOWN
from kupon_intake.formats.rows import Row
from kupon_intake.problems import quoted
from kupon_intake.reference.checks import bond_resolver
from kupon_intake.reference.codes import CodeResolver
from kupon_intake.reference.collection import Reference

_WITHDRAWN = re.compile(r"отозв|отзыв|withdraw|^w[deo]$")
_CANCELLED = re.compile(r"cancel|отмен|аннулир")
_IN_FORCE = re.compile(
    r"^$|присво|подтвер|повы|пони|сниж|измен|пересмотр|наблюд|актуал|действ|актив|исполнен|"
    r"assign|affirm|upgrad|downgrad|watch|review|activ|^(ok|hs|nw|up|dg|af|ot)$"
)
_NO_LONGER = re.compile(r"\b(не ?|in|not )(актуал|действ|актив|activ)")
_SHORT_TERM = re.compile(r"краткосроч|short.?term|^st\b")
_NOT_OF_CREDIT = re.compile(r"esg|некредит|качеств|устойчивого развития|услуг")
_OF_AN_ISSUE = re.compile(r"облигаци|выпуск|эмисси|долгов\w+ инструмент")


class _UnusableError(ValueError):
    """Why a rating is set aside."""


def join(rows: Sequence[Row], reference: Reference, issuers: Issuers) -> None:
    bonds, accounts = bond_resolver(reference), reference.accounts
    known = CodeResolver("issuer or bond", [*reference.bonds(), *reference.issuers()], reference.bonds())
    given = {rating.key for rating, _ in reference.of(Rating)}
    spelt: dict[TableId, set[Agency | None]] = defaultdict(set)
    for row in rows:
        spelt[row.table].add(agency_of(row.values.get("grade") or ""))
    for row in rows:
        values = row.values
        if _NOT_OF_CREDIT.search((values.get("kind") or "").lower()):
            accounts.count(row.table, "passed_over", "they are not credit ratings")
            continue
        if _SHORT_TERM.search((values.get("kind") or "").lower()):
            accounts.count(row.table, "passed_over", "they are short-term ratings, on another scale")
            continue
        if not (agency := _agency(row, spelt[row.table] - {None})) and not row.errors:
            cause = "the grade's spelling does not tell the agency; add the column agency"
            reference.problems.add(row.place, cause, row.match.title("grade"))
            continue
        try:
            for error in row.errors.values():
                raise error
            assert agency
            grade, cancelled = _grade(row, agency)
            subject = _subject(row, bonds, known, issuers)
        except ValueError as error:
            named = next(filter(None, map(values.get, ("isin", "bond", "inn", "objectname"))), str(row.place))
            left_out = f"the rating in {row.place} is left out: {error}"
            reference.set_aside(named, str(error) if isinstance(error, _UnusableError) else left_out)
            accounts.count(row.table, "set_aside", "their subject or grade is not known")
            continue
        rating = Rating(subject=subject, agency=agency, date=values["date"], grade=grade, cancelled=cancelled)
        if rating.key in given:
            accounts.count(row.table, "passed_over", "another table gives the rating")
        else:
            reference.add(rating, row.place, row.table)


def _agency(row: Row, of_its_table: set[Agency | None]) -> Agency | None:
    """Each national scale is spelt in its own way. A withdrawal is not, and is its list's agency's."""
    named: Agency | None = row.values.get("agency") or agency_of(row.values.get("grade") or "")
    return named or (
        next(iter(of_its_table)) if len(of_its_table) == 1 and "agency" not in row.values else None
    )


def _grade(row: Row, agency: Agency) -> tuple[str, bool]:
    """The grade, and whether the row cancels a recorded one."""
    status, text = (row.values.get("status") or "").lower(), row.values["grade"]
    if _WITHDRAWN.search(status):
        return "withdrawn", False
    if (
        text
        and _WITHDRAWN.search((row.values.get("outlook") or "").lower())
        and not status
        and parse_grade(agency, text)
    ):
        raise ValueError("its outlook is withdrawn, and its grade is not; say which holds in a column status")
    if _NO_LONGER.search(status) or not (_CANCELLED.search(status) or _IN_FORCE.search(status)):
        raise ValueError(f"its status {quoted(status)} is not known")
    if text is None:
        raise ValueError("it has no grade")
    return text if parse_grade(agency, text) else "withdrawn", bool(_CANCELLED.search(status))


def _subject(row: Row, bonds: CodeResolver, known: CodeResolver, issuers: Issuers) -> str:
    values, name = row.values, row.values.get("objectname") or ""
    if codes := [code for code in (values.get("isin"), values.get("bond")) if code and code.strip("-—–")]:
        if bond := next(filter(None, map(bonds.find, codes)), None):
            return bond
        raise _UnusableError(UNKNOWN)
    if own_code := known.find(name):
        return own_code
    # An issue's row has its issuer's tax number too, so without an ISIN it has no subject.
    if not values.get("inn") or _OF_AN_ISSUE.search(f"{values.get('kind') or ''} {name}".lower()):
        raise _UnusableError("its rating names no ISIN or tax number")
    issuers.take(code := issuers.code(values["inn"]), name or None, None, row.place)
    return code
