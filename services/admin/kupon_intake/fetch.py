"""Pulls a range of days from ISS into a folder that `read` takes.

A file is renamed into place only when it is complete, so a later run can resume from the folder.
"""

import datetime as dt
import hashlib
import json
import os
import re
import ssl
import time
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TypeVar

import httpx

from kupon_intake.exchange.client import Block, Client, FetchError, NotServedError, Reply, UntrustedError
from kupon_intake.folders import UNFINISHED
from kupon_intake.problems import quoted

__all__ = ["ISS_URL", "FetchError", "Fetched", "UntrustedError", "fetch"]

ISS_URL = "https://iss.moex.com/iss"
_T = TypeVar("_T")
_DAYS_TO_PUBLISH = 1
_BONDS = "/engines/stock/markets/bonds"
_NEGOTIATED = "/engines/stock/markets/ndm"
_MAIN_SESSION = 1
_SCHEDULE = ("coupons", "amortizations", "offers")
_CODE = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,50}")


@dataclass(frozen=True)
class Fetched:
    files: tuple[Path, ...]
    requests: int
    reused: int
    """Files that an earlier run had completed."""
    not_published: tuple[dt.date, ...]
    """Days too recent to have a history yet. Another run asks for them again."""
    warnings: tuple[str, ...] = ()


def fetch(
    folder: Path,
    first: dt.date,
    last: dt.date,
    *,
    base_url: str = ISS_URL,
    bonds: Collection[str] = (),
    indices: Collection[str] = (),
    trades: bool = False,
    per_minute: float = 50,
    ca_bundle: Path | None = None,
    progress: Callable[[str, int, int], None] = lambda *_: None,
    sleep: Callable[[float], None] = time.sleep,
) -> Fetched:
    """With no `bonds` (SECIDs), the whole market. ISS gives `trades` for its current day only.

    `ca_bundle` is a PEM file of further authorities to trust.
    Raises ValueError for bad arguments, and FetchError when ISS fails.
    """
    _check(first, last, base_url, (*bonds, *indices), per_minute)
    trust = _trust(ca_bundle)
    folder.mkdir(parents=True, exist_ok=True)
    (folder / UNFINISHED).touch()
    with httpx.Client(base_url=base_url, timeout=30, verify=trust) as http:
        job = _Job(Client(http, per_minute, sleep), folder, {code.upper() for code in bonds}, progress)
        today = job.snapshot()
        days = [first + dt.timedelta(n) for n in range((min(last, today) - first).days + 1)]
        not_published = [day for day in job.with_progress("days", days) if not job.history(day, today)]
        for secid in job.with_progress("bonds", sorted(job.secids)):
            job.keep(f"bond-{secid}.json", partial(job.bond, secid))
        for index in job.with_progress("indices", sorted(code.upper() for code in indices)):
            job.index(index, first, last, today)
        if trades:
            job.trades(first, last, today)
    (folder / UNFINISHED).unlink()
    return Fetched(tuple(job.files), job.client.requests, job.reused, tuple(not_published), job.warnings())


def _trust(ca_bundle: Path | None) -> ssl.SSLContext:
    context = httpx.create_ssl_context()
    try:
        if ca_bundle:
            context.load_verify_locations(cafile=ca_bundle)
    except ssl.SSLError:
        raise ValueError(f"{ca_bundle} holds no certificate in the PEM form") from None
    except OSError as error:
        raise ValueError(f"{ca_bundle} cannot be read: {error.strerror}") from None
    return context


def _check(first: dt.date, last: dt.date, base_url: str, codes: Iterable[str], per_minute: float) -> None:
    if last < first:
        raise ValueError(f"the range ends on {last}, before it starts on {first}")
    if not per_minute > 0:
        raise ValueError("the number of requests a minute must be above zero")
    try:
        url = httpx.URL(base_url)
    except httpx.InvalidURL:
        url = httpx.URL()
    if url.scheme not in ("http", "https") or not url.host:
        raise ValueError(f"{quoted(base_url)} is not an http or https address")
    if bad := [code for code in codes if not _CODE.fullmatch(code)]:
        raise ValueError(f"{quoted(bad[0])} is not a code of the exchange")


class _Job:
    def __init__(
        self, client: Client, folder: Path, only: set[str], progress: Callable[[str, int, int], None]
    ) -> None:
        self.client = client
        self.files: list[Path] = []
        self.reused = 0
        self.secids = set(only)
        self._totals: list[dt.date] = []
        self._without_negotiated = False
        self._folder = folder
        self._only = only
        self._progress = progress
        # The suffix keeps a later run from taking a file of a few bonds for the whole market.
        self._suffix = f"-{hashlib.sha256(' '.join(sorted(only)).encode()).hexdigest()[:8]}" if only else ""

    def warnings(self) -> tuple[str, ...]:
        found = []
        if self._totals:
            found.append(
                f"ISS has no prices of the main session for {len(self._totals):,} of the days, the first "
                f"being {self._totals[0]}. The day's total stands for it, with the other sessions' deals."
            )
        if self._without_negotiated:
            found.append("ISS serves no negotiated deals here, so these are the order book's alone.")
        return tuple(found)

    def with_progress(self, what: str, items: list[_T]) -> Iterator[_T]:
        for done, item in enumerate(items, 1):
            yield item
            self._progress(what, done, len(items))

    def keep(self, name: str, ask: Callable[[], Reply]) -> None:
        if (self._folder / name).exists():
            self.files.append(self._folder / name)
            self.reused += 1
        else:
            self._write(name, ask())

    def snapshot(self) -> dt.date:
        """The terms of today's bonds, and the exchange's day. Its prices are not final, and are not kept."""
        reply = self.client.get(f"{_BONDS}/securities", ("securities", "dataversion"))
        if not reply["securities"].data:
            raise FetchError("ISS sent an empty list of bonds")
        try:
            today = dt.date.fromisoformat(reply["dataversion"].column("trade_date")[0])
        except (ValueError, TypeError, IndexError):
            raise FetchError("ISS did not name its trading day") from None
        kept = {"securities": self._chosen(reply["securities"]), "dataversion": reply["dataversion"]}
        self._write(f"securities-{today}{self._suffix}.json", kept)
        return today

    def history(self, day: dt.date, today: dt.date) -> bool:
        """False where an empty day may only mean that it is not published yet."""
        name = f"history-{day}-main{self._suffix}.json"
        if (self._folder / name).exists():
            block = self._chosen(self._kept(name, "history"))
            self.keep(name, dict)
        else:
            block = self._day_of(f"/history{_BONDS}/sessions/{_MAIN_SESSION}/securities", day)
            if "TRADINGSESSION" not in block.columns:
                block = Block(
                    [*block.columns, "TRADINGSESSION"], [[*row, _MAIN_SESSION] for row in block.data]
                )
            # Days before the exchange had side sessions may have a total alone.
            block = block if block.data else self._day_of(f"/history{_BONDS}/securities", day)
            if not block.data and (today - day).days <= _DAYS_TO_PUBLISH:
                return False
            self._write(name, {"history": (block := self._chosen(block))})
        sessions = block.column("TRADINGSESSION") if "TRADINGSESSION" in block.columns else []
        if block.data and str(_MAIN_SESSION) not in map(str, sessions):
            self._totals.append(day)
        return True

    def _day_of(self, path: str, day: dt.date) -> Block:
        block = self.client.paged(path, ("history",), {"date": str(day)})["history"]
        if other := set(map(str, block.column("TRADEDATE"))) - {str(day)}:
            raise FetchError(f"ISS was asked for {day} and sent {quoted(min(other))}")
        return block

    def bond(self, secid: str) -> Reply:
        description = self.client.get(f"/securities/{secid}", ("description",))["description"]
        fields = dict(zip(map(str, description.column("name")), description.column("value"), strict=True))
        if "SECID" not in fields:
            raise FetchError(f"ISS knows no security {secid}")
        isin = _safe(fields.get("ISIN") or secid)
        return {"description": description} | self.client.paged(
            f"/statistics{_BONDS}/bondization/{isin}", _SCHEDULE, {}
        )

    def index(self, index: str, first: dt.date, last: dt.date, today: dt.date) -> None:
        def ask() -> Reply:
            path = f"/history/engines/stock/markets/index/securities/{index}"
            reply = self.client.paged(path, ("history",), {"from": str(first), "till": str(last)})
            if not reply["history"].data:
                raise FetchError(f"ISS has no values of {index} from {first} to {last}")
            return reply

        name = f"index-{index}-{first}-{last}.json"
        if (today - last).days <= _DAYS_TO_PUBLISH:
            self._write(name, ask())
        else:
            self.keep(name, ask)

    def trades(self, first: dt.date, last: dt.date, today: dt.date) -> None:
        if not first <= today <= last:
            raise FetchError(
                f"ISS gives trades only for its current day, {today}, which is outside the range"
            )
        self._trades(_BONDS, f"trades-{today}{self._suffix}-to-", self._chosen)
        try:
            self._trades(_NEGOTIATED, f"negotiated-{today}{self._suffix}-to-", self._of_our_bonds)
        except NotServedError:
            self._without_negotiated = True

    def _of_our_bonds(self, block: Block) -> Block:
        """The market of negotiated deals has shares too."""
        pairs = zip(block.column("SECID"), block.data, strict=True)
        return Block(block.columns, [row for secid, row in pairs if str(secid) in self.secids])

    def _trades(self, market: str, stem: str, choose: Callable[[Block], Block]) -> None:
        """One file a page, named by its last trade's number, from which the next page starts."""
        earlier = sorted(self._folder.glob(f"{stem}{'[0-9]' * 18}.json"))
        for path in earlier:
            self.keep(path.name, dict)
        after = int(earlier[-1].stem.removeprefix(stem)) if earlier else 0
        while True:
            resume = {"tradeno": after, "next_trade": 1} if after else {}
            page = self.client.get(f"{market}/trades", ("trades",), {"limit": 5000, **resume})["trades"]
            numbers = page.column("TRADENO")
            if not all(isinstance(number, int) for number in numbers) or max(numbers, default=after) < after:
                raise FetchError(f"the trades that ISS sent do not follow trade {after}")
            if max(numbers, default=after) == after:
                return
            after = max(numbers)
            self._write(f"{stem}{after:018}.json", {"trades": choose(page)})

    def _chosen(self, block: Block) -> Block:
        """The rows of the wanted bonds, whose terms will be needed too."""
        pairs = [
            (s, row)
            for s, row in zip(block.column("SECID"), block.data, strict=True)
            if not self._only or str(s) in self._only
        ]
        self.secids.update(_safe(secid) for secid, _ in pairs)
        return Block(block.columns, [row for _, row in pairs])

    def _kept(self, name: str, block: str) -> Block:
        try:
            return Block(**json.loads((self._folder / name).read_bytes())[block])
        except (ValueError, KeyError, TypeError):
            raise FetchError(f"{self._folder / name} is damaged; delete it and fetch again") from None

    def _write(self, name: str, reply: Reply) -> None:
        partial_file = self._folder / ".fetch-partial"
        with partial_file.open("w", encoding="utf-8", errors="replace") as out:
            # Decimals are written as text, which keeps every digit.
            json.dump(
                {block: vars(rows) for block, rows in reply.items()}, out, ensure_ascii=False, default=str
            )
            out.flush()
            os.fsync(out.fileno())
        self.files.append(partial_file.replace(self._folder / name))


def _safe(code: object) -> str:
    """Checks a code from a reply, because it will be put into a URL and a file name."""
    if not (isinstance(code, str) and _CODE.fullmatch(code)):
        raise FetchError(f"ISS sent {quoted(str(code))} for the code of a security")
    return code
