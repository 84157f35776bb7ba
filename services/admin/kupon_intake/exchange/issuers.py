"""Issuers from the exchange's lists and the ratings register. An issuer's code is its tax number (INN)."""

import re
from collections.abc import Mapping

from kupon_contracts.facts import Bond, Issuer
from kupon_contracts.rules import IssuerKind
from kupon_intake.exchange.listing import Listing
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
        self, reference: Reference, listings: Mapping[str, Listing], bonds: Mapping[str, Bond]
    ) -> None:
        self._reference = reference
        self._issuers = dict(reference.issuers())
        # An issuer that already has a code keeps it. Its bonds link the tax number to that code.
        self._same: dict[str, str] = {}
        for bond, listing in listings.items():
            if bond in bonds and (issuer := bonds[bond].issuer):
                self._same |= {code: issuer for code in _codes(listing) if code not in self._issuers}
        for codes in map(_codes, listings.values()):
            if len(codes) == 2:
                self._same.setdefault(codes[1], self.code(codes[0]))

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
