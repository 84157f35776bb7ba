"""Asks ISS for whole tables: throttled, retried, paged to the end and counted."""

import json
import ssl
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import httpx

from kupon_intake.problems import visible

_ATTEMPTS = 6
_LONGEST_WAIT = 120
_LARGEST_REPLY = 64 * 2**20
_MOST_PAGES = 10_000
_SMALLEST_PAGE = 20


class FetchError(Exception):
    """ISS did not give something whole. What was fetched before is kept."""


class NotServedError(FetchError):
    """ISS has no such path."""


class UntrustedError(FetchError):
    """The server's certificate did not pass. Trying again cannot help."""


class _TransientError(Exception):
    """A failure that is worth retrying."""

    def __init__(self, cause: str, wait: float = 0) -> None:
        super().__init__(cause)
        self.wait = wait


@dataclass
class Block:
    columns: list[str]
    data: list[list[Any]]

    def column(self, name: str) -> list[Any]:
        if name not in self.columns:
            raise FetchError(f"ISS sent a table without the column {name}")
        at = self.columns.index(name)
        return [row[at] for row in self.data]


Reply = dict[str, Block]


class Client:
    def __init__(self, http: httpx.Client, per_minute: float, sleep: Callable[[float], None]) -> None:
        self.requests = 0
        self._http = http
        self._interval = 60 / per_minute
        self._sleep = sleep
        self._last = -self._interval

    def get(self, path: str, blocks: Sequence[str], query: Mapping[str, str | int] | None = None) -> Reply:
        """One reply, which has at least these blocks."""
        for attempt in range(1, _ATTEMPTS + 1):
            self._sleep(max(self._last + self._interval - time.monotonic(), 0))
            self._last = time.monotonic()
            self.requests += 1
            try:
                return _reply(self._body(path, query or {}), blocks)
            except _TransientError as error:
                if attempt == _ATTEMPTS:
                    raise FetchError(visible(f"{path}: {error}, after {attempt} attempts")) from None
                self._sleep(min(max(error.wait, self._interval * 2**attempt), _LONGEST_WAIT))
        raise AssertionError

    def _body(self, path: str, query: Mapping[str, str | int]) -> bytes:
        body = bytearray()
        try:
            with self._http.stream("GET", f"{path}.json", params={"iss.meta": "off", **query}) as response:
                status, wait = response.status_code, response.headers.get("retry-after", "")
                if status in (408, 429) or status >= 500:
                    raise _TransientError(f"ISS answered {status}", float(wait) if wait.isdecimal() else 0)
                if status != 200:
                    raise (NotServedError if status == 404 else FetchError)(f"{path}: ISS answered {status}")
                for piece in response.iter_bytes():
                    body += piece
                    if len(body) > _LARGEST_REPLY:
                        raise FetchError(f"{path}: the reply is larger than {_LARGEST_REPLY:,} bytes")
        except httpx.RequestError as error:
            if refusal := _certificate_refusal(error):
                host = self._http.base_url.host
                raise UntrustedError(f"The certificate of {host} is not trusted: {refusal}.") from None
            raise _TransientError(str(error) or type(error).__name__) from None
        return bytes(body)

    def paged(self, path: str, blocks: Sequence[str], query: Mapping[str, str | int]) -> Reply:
        """Every row of these blocks. One `start` moves them all, and each may have a cursor of its own."""
        whole: Reply = {}
        totals: dict[str, int] = {}
        unfinished, start = list(blocks), 0
        for _ in range(_MOST_PAGES):
            reply = self.get(path, unfinished, {**query, "limit": 100, "start": start})
            start += max(len(reply[name].data) for name in unfinished)
            unfinished = [name for name in unfinished if not _extend(path, name, reply, whole, totals)]
            if not unfinished:
                return whole
        raise FetchError(f"{path}: the table does not end within {_MOST_PAGES:,} pages")


def _certificate_refusal(error: BaseException | None) -> str | None:
    while error is not None:
        if isinstance(error, ssl.SSLCertVerificationError):
            return error.verify_message.rstrip(".")
        error = error.__cause__ or error.__context__
    return None


def _extend(path: str, name: str, reply: Reply, whole: Reply, totals: dict[str, int]) -> bool:
    """Adds one page of a block, and says whether the block is now whole."""
    page, cursor = reply[name], reply.get(f"{name}.cursor")
    block = whole.setdefault(name, Block(page.columns, []))
    if page.columns != block.columns or any(row in block.data for row in page.data[:1]):
        raise FetchError(f"{path}: the pages of {name} do not follow each other")
    block.data += page.data
    total = next(iter(cursor.column("TOTAL")), None) if cursor else totals.get(name)
    if not isinstance(total, int):
        return len(page.data) < _SMALLEST_PAGE
    if totals.setdefault(name, total) != total:
        raise FetchError(f"{path}: the total of {name} changed from {totals[name]} to {total} between pages")
    if len(block.data) > total or (len(block.data) < total and not page.data):
        raise FetchError(f"{path}: ISS promised {total} rows of {name} and sent {len(block.data)}")
    return len(block.data) == total


def _reply(body: bytes, wanted: Sequence[str]) -> Reply:
    try:
        given = json.loads(body, parse_float=Decimal)
        reply = {name: Block(block["columns"], block["data"]) for name, block in given.items()}
        square = all(
            isinstance(row, list) and len(row) == len(b.columns) for b in reply.values() for row in b.data
        )
    except (ValueError, ArithmeticError, TypeError, KeyError, AttributeError, RecursionError):
        square = False
    if not square:
        raise _TransientError("the reply is not ISS's JSON")
    if missing := [name for name in wanted if name not in reply]:
        raise _TransientError(f"the reply has no block {missing[0]}")
    return reply
