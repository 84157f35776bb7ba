"""Ratings from the central bank's register."""

import re
from collections.abc import Iterable

from kupon_bonds.ratings import UnknownGradeError, parse_grade
from kupon_contracts.facts import Rating
from kupon_intake.exchange.issuers import Issuers, kind_in_register
from kupon_intake.exchange.listing import UNKNOWN
from kupon_intake.formats.rows import Row
from kupon_intake.reference.checks import bond_resolver
from kupon_intake.reference.collection import Reference


def join(rows: Iterable[Row], reference: Reference, issuers: Issuers) -> None:
    bonds = bond_resolver(reference)
    given = {rating.key for rating, _ in reference.of(Rating)}
    for row in rows:
        values = row.values
        filed = values.get("filed under") or ""
        isin = values.get("isin") or (filed if re.fullmatch(r"[A-Z]{2}\w{10}", filed) else None)
        # An issue's record has its issuer's tax number too, so without an ISIN it has no subject.
        of_issue = isin or (values.get("objecttype") or "").startswith("T")
        inn = None if of_issue else values.get("inn") or (filed if filed.isdigit() else None)
        named = isin or inn or values.get("objectname") or str(row.place)
        subject = bonds.find(isin) if isin else inn and issuers.code(inn)
        if not subject:
            reference.set_aside(named, UNKNOWN if isin else "its rating names no ISIN or tax number")
            reference.accounts.count(row.table, "set_aside", "their subject or grade is not known")
            continue
        try:
            grade = _grade(row)
        except ValueError as error:
            reference.set_aside(named, f"the rating in {row.place} is left out: {error}")
            reference.accounts.count(row.table, "set_aside", "their subject or grade is not known")
            continue
        if inn:
            kind = kind_in_register(values.get("objecttype"), values.get("country"))
            issuers.take(subject, values.get("objectname"), kind, row.place)
        rating = Rating(subject=subject, agency=values["kraname"], date=values["releasedate"], grade=grade)
        if rating.key in given:
            reference.accounts.count(row.table, "passed_over", "another table gives the rating")
        else:
            reference.add(rating, row.place, row.table)


def _grade(row: Row) -> str:
    for error in row.errors.values():
        raise error
    text = row.values["ratingvalue"]
    # WR is a change of watch status. Only WD withdraws.
    if re.match(r"WD\b", row.values.get("ratingaction") or ""):
        return "withdrawn"
    if text is None:
        raise UnknownGradeError("it has no grade")
    return str(text) if parse_grade(row.values["kraname"], text) else "withdrawn"
