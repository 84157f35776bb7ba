"""Finds bonds and issuers by the beginnings of the words in their codes, ISINs and names."""

import datetime as dt
import re
import threading
import unicodedata
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain, islice
from typing import Annotated, Literal
from weakref import WeakKeyDictionary

from pydantic import Field, StringConstraints

from kupon_app.app import App
from kupon_app.errors import NotFoundError
from kupon_app.operation import READERS, Reply, Request, operation
from kupon_contracts.facts import Bond, Issuer
from kupon_log.store import Store
from kupon_refdata.refdata import RefData

# A code typed in the Russian layout has letters that only look Latin. Names and queries are folded alike.
_ALIKE = str.maketrans("ёавекмнорстух", "eabekmhopctyx")
_WORD = re.compile(r"[^\W_]+")
_RUN = re.compile(r"\d+|\D+")
_ISIN_HEAD = len("RU000")


class SearchRequest(Request):
    q: Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=200)]
    """An ISIN, a code, a name or an INN. An issuer from the exchange's lists has its INN as its code."""
    limit: Annotated[int, Field(ge=1, le=1000)] = 50


class Hit(Reply):
    kind: Literal["bond", "issuer"]
    code: str
    name: str | None
    isin: str | None = None
    issuer: str | None = None
    issuer_name: str | None = None
    currency: str | None = None
    maturity: dt.date | None = None
    exact: bool
    """The query is its whole code or ISIN."""


class Found(Reply):
    hits: tuple[Hit, ...]
    """Exact matches, then issuers, then bonds, with matured ones last."""
    more: bool


def _folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold().translate(_ALIKE)


def _words(texts: Iterable[str | None]) -> set[str]:
    """Also the runs of letters and of digits within a word, so that 26238 finds SU26238RMFS4."""
    words = {word for text in texts if text for word in _WORD.findall(_folded(text))}
    return words.union(*map(_RUN.findall, words))


class _Shelf:
    """Sorted words, so that a search takes a few steps however many codes there are."""

    def __init__(self, words: Mapping[str, set[str]]) -> None:
        self._words = words
        self._sorted = sorted((word, code) for code, own in words.items() for word in own)

    def matching(self, sought: list[str]) -> Iterator[str]:
        spans = (
            range(bisect_left(self._sorted, (word,)), bisect_left(self._sorted, (f"{word}\U0010ffff",)))
            for word in sought
        )
        seen = set()
        for at in min(spans, key=len, default=range(0)):
            code = self._sorted[at][1]
            if code not in seen and all(any(w.startswith(s) for w in self._words[code]) for s in sought):
                seen.add(code)
                yield code


class _Directory:
    def __init__(self, refdata: RefData, today: dt.date) -> None:
        self.refdata = refdata
        self.exact: dict[str, list[Bond | Issuer]] = {}
        of_issuer = {code: _words((code, one.name)) for code, one in refdata.issuers.items()}
        living, matured = dict[str, set[str]](), dict[str, set[str]]()
        for code, bond in refdata.bonds.items():
            isin = bond.isin or (code if code.startswith("RU000") else "")
            words = _words((code, isin, isin[_ISIN_HEAD:], bond.name)) | of_issuer.get(
                bond.issuer or "", set()
            )
            (living if (bond.maturity or today) >= today else matured)[code] = words
            for name in {_folded(code), _folded(isin or code)}:
                self.exact.setdefault(name, []).append(bond)
        for code, issuer in refdata.issuers.items():
            self.exact.setdefault(_folded(code), []).append(issuer)
        self._issuers, self._bonds = _Shelf(of_issuer), (_Shelf(living), _Shelf(matured))

    def matching(self, query: str) -> Iterator[Bond | Issuer]:
        sought = _WORD.findall(re.sub(r"^(inn|иhh|isin)\W+(?=\w)", "", _folded(query)))
        yield from map(self.refdata.issuers.__getitem__, self._issuers.matching(sought))
        for shelf in self._bonds:
            yield from map(self.refdata.bonds.__getitem__, shelf.matching(sought))


_directories: WeakKeyDictionary[Store, _Directory] = WeakKeyDictionary()
_lock = threading.Lock()


def _directory(app: App) -> _Directory:
    """Built again only when a bond or an issuer has changed."""
    _, refdata, clock = app.reference()
    with _lock:
        known = _directories.get(app.store)
        if known is not None and known.refdata is refdata:
            return known
        if known is None or (known.refdata.bonds, known.refdata.issuers) != (refdata.bonds, refdata.issuers):
            known = _directories[app.store] = _Directory(refdata, clock.date() if clock else dt.date.min)
        known.refdata = refdata
        return known


@operation("GET", "/search", READERS)
def search(app: App, request: SearchRequest) -> Found:
    """Bonds and issuers, by an ISIN, a code, a name or an INN."""
    directory = _directory(app)
    exact = directory.exact.get(_folded(request.q), [])
    others = (one for one in directory.matching(request.q) if one not in exact)
    found = list(islice(chain(exact, others), request.limit + 1))
    hits = (_hit(one, directory.refdata, exact=one in exact) for one in found[: request.limit])
    return Found(hits=tuple(hits), more=len(found) > request.limit)


def _hit(one: Bond | Issuer, refdata: RefData, *, exact: bool) -> Hit:
    if isinstance(one, Issuer):
        return Hit(kind="issuer", code=one.issuer, name=one.name, exact=exact)
    issuer = refdata.issuer_of(one.bond)
    return Hit(
        kind="bond",
        code=one.bond,
        issuer=issuer.issuer if issuer else None,
        issuer_name=issuer.name if issuer else None,
        exact=exact,
        **one.model_dump(include={"name", "isin", "currency", "maturity"}),
    )


def bond_named(app: App, name: str) -> str:
    """By its code or ISIN, in any letter case."""
    if app.refdata().knows(name):
        return name
    found = [one.bond for one in _directory(app).exact.get(_folded(name), ()) if isinstance(one, Bond)]
    if len(found) != 1:
        raise NotFoundError(f"There is no bond {name}.")
    return found[0]


def subject_named(app: App, name: str) -> str:
    """A bond or an issuer."""
    refdata = app.refdata()
    if name in refdata.bonds or name in refdata.issuers:
        return name
    if len(found := list(_directory(app).exact.get(_folded(name), ()))) != 1:
        raise NotFoundError(f"There is no bond or issuer {name}.")
    (one,) = found
    return one.bond if isinstance(one, Bond) else one.issuer
