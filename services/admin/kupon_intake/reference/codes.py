"""Resolves a code: by an exact match, else in another letter case or by ISIN."""

import difflib
from collections.abc import Iterable, Mapping

from kupon_contracts.facts import Bond
from kupon_intake.problems import quoted

_LISTED_IN_FULL = 20
_DEFINED_IN = {"bond": {"bonds"}, "issuer": {"issuers"}, "issuer or bond": {"issuers", "bonds"}}


class CodeResolver:
    def __init__(self, what: str, codes: Iterable[str], bonds: Mapping[str, Bond] | None = None) -> None:
        self._what = what
        self.defined_in = _DEFINED_IN.get(what, {"editions"})
        self._codes = frozenset(codes)
        self._others: dict[str, set[str]] = {}
        self._hints_left = 20
        isins = [(bond.isin, code) for code, bond in (bonds or {}).items() if bond.isin]
        for other, code in (*((code, code) for code in self._codes), *isins):
            self._others.setdefault(other.casefold(), set()).add(code)

    def find(self, given: str) -> str | None:
        if given in self._codes:
            return given
        meant = self._others.get(given.casefold(), set())
        return next(iter(meant)) if len(meant) == 1 else None

    def unknown(self, given: str) -> str:
        cause = f"unknown {self._what} {quoted(given)}: it is neither recorded nor among these files"
        if self._what not in _DEFINED_IN and 0 < len(self._codes) <= _LISTED_IN_FULL:
            return f"{cause}; known: {', '.join(sorted(self._codes))}"
        # A search of every code is too slow to repeat for thousands of unknown ones.
        self._hints_left -= 1
        near = difflib.get_close_matches(given, self._codes, 2, 0.85) if self._hints_left >= 0 else []
        return f"{cause}; the nearest is {quoted(near[0])}" if len(near) == 1 else cause
