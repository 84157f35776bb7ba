"""Issuers from the exchange's lists and the ratings register. An issuer's code is its tax number (INN)."""

import re
from collections.abc import Mapping, Sequence

from kupon_contracts.facts import Issuer
from kupon_contracts.rules import IssuerKind
from kupon_intake.exchange.listing import Listing
from kupon_intake.exchange.revisions import TAX_NUMBER
from kupon_intake.formats.rows import Row
from kupon_intake.problems import Place
from kupon_intake.reference.collection import Reference

_BY_BOND_TYPE: dict[str, IssuerKind] = {
    "ofz_bond": "federal",
    "офз": "federal",
    "subfederal_bond": "region",
    "региональные облигации": "region",
    "municipal_bond": "municipality",
    "муниципальные облигации": "municipality",
}
# The law makes these companies carry their kind in their name.
_BY_NAME: dict[str, IssuerKind] = {
    r"микро(финансовая|кредитная) (компания|организация)": "mfo",
    r"специализированное финансовое общество": "sfo",
}
_BY_REGISTER: dict[str, IssuerKind] = {
    "FMFO": "mfo",
    "IFO": "foreign",
    **dict.fromkeys(("BNFC", "BNFH", "CBNK", "FLSG", "FFCT"), "corporate"),
}


def kind_in_register(object_type: str | None, country: str | None) -> IssuerKind | None:
    where = (country or "").lower()
    # International companies of the special administrative regions (САР) are Russian.
    if where and not re.search(r"росси|\bсар\b", where):
        return "foreign"
    return _BY_REGISTER.get(re.split(r"\W", object_type or "")[0]) if where else None


def _codes(listing: Listing) -> list[str]:
    number = listing.value("emitent_id")
    return [code for code in (listing.value("inn"), number and f"moex-{number}") if code]


class Issuers:
    def __init__(
        self, reference: Reference, listings: Mapping[str, Listing], emitters: Sequence[Row]
    ) -> None:
        self._reference = reference
        self._issuers = dict(reference.issuers())
        links = [codes for codes in map(_codes, listings.values()) if len(codes) == 2]
        links += [
            [row.values["inn"], f"moex-{row.values['emitent_id']}"] for row in emitters if row.values["inn"]
        ]
        self._places = {listing.value("inn"): listing.place for listing in listings.values()}
        self._places |= {row.values["inn"]: row.place for row in emitters}
        self._leave_numbers(links, listings)
        bonds = reference.bonds()
        # An issuer that already has a code keeps it. Its bonds link the tax number to that code.
        # A spreadsheet may have dropped the leading zero of one in the user's own table.
        short = (code for code in self._issuers if len(code) == 9 and code.isdigit())
        self._same = {f"0{code}": code for code in short if f"0{code}" not in self._issuers}
        for bond, listing in listings.items():
            issuer = bonds[bond].issuer if bond in bonds else None
            # Another tax number than the recorded one is another issuer.
            if issuer and not (TAX_NUMBER.fullmatch(issuer) and listing.value("inn") not in (None, issuer)):
                self._same |= {code: issuer for code in _codes(listing) if code not in self._issuers}
        for inn, number in links:
            if number in self._same and inn not in self._issuers:
                self._same.setdefault(inn, self._same[number])
            elif any(bonds[code].issuer == number for code in reference.known.bonds_of(number)):
                self._same.setdefault(inn, number)
            else:
                self._same.setdefault(number, self.code(inn))
        for row in emitters:
            code = self.code(row.values["inn"] or f"moex-{row.values['emitent_id']}")
            self.take(code, row.values["issuer_name"], None, row.place)

    def _leave_numbers(self, links: list[list[str]], listings: Mapping[str, Listing]) -> None:
        """Moves bonds from the exchange's number to the tax number, under which ratings come.

        An issuer with a rating or an action of its own keeps its number, or its bonds would lose them.
        """
        known, bonds = self._reference.known, self._reference.bonds()
        inns = {number: inn for inn, number in links}
        for code, listing in listings.items():
            if code in bonds and (inn := listing.value("inn")):
                inns.setdefault(bonds[code].issuer or "", inn)
        for number, inn in inns.items():
            if number.startswith("moex-") and number not in known.ratings and number not in known.actions:
                for code in (code for code in known.bonds_of(number) if code not in self._reference.stated):
                    place = self._places[inn]
                    old = self._issuers[number]
                    self.take(inn, old.name if old.name != number else None, old.kind, place)
                    self._reference.put(bonds[code].model_copy(update={"issuer": inn}), place)

    def code(self, given: str) -> str:
        return self._same.get(given, given)

    def code_in(self, listing: Listing) -> str | None:
        return next(map(self.code, _codes(listing)), None)

    def take_from(self, listing: Listing) -> None:
        if code := self.code_in(listing):
            kind = _BY_BOND_TYPE.get((listing.value("type") or "").lower())
            self.take(code, listing.value("issuer_name"), kind, listing.place)

    def take(self, code: str, name: str | None, kind: IssuerKind | None, place: Place) -> None:
        """Fills in the issuer's name and kind if they are missing."""
        named = (found for pattern, found in _BY_NAME.items() if re.search(pattern, (name or "").lower()))
        old = self._issuers.get(code) or Issuer(issuer=code, name=code)
        filled = {
            "name": name if name and old.name == code else old.name,
            "kind": old.kind or next(named, kind),
        }
        self._issuers[code] = old.model_copy(update=filled)
        self._reference.put(self._issuers[code], place)
