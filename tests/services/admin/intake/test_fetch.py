import datetime as dt
import ipaddress
import json
import ssl
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from itertools import pairwise
from urllib.parse import parse_qsl, urlsplit

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

from kupon_intake.fetch import FetchError, UntrustedError, fetch
from support.intake import iss
from support.intake.iss import BOND, block
from support.intake.market import Seen

FIRST, TODAY = dt.date(2026, 2, 12), dt.date(2026, 2, 16)
TOTALS = "/history/engines/stock/markets/bonds/securities"
MAIN = "/history/engines/stock/markets/bonds/sessions/1/securities"
MONTHS = [f"{2020 + n // 12}-{n % 12 + 1:02}-01" for n in range(84)]
COUPONS = [iss.coupon(start, end, 5) for start, end in pairwise(MONTHS)]


def _page(name, records, like, query, size):
    start = int(query.get("start", 0))
    cursor = block({"INDEX": start, "TOTAL": len(records), "PAGESIZE": size})
    return {
        name: {"columns": list(like), "data": [list(r.values()) for r in records[start : start + size]]},
        f"{name}.cursor": cursor,
    }


def _answer(path, query):
    if path == "/engines/stock/markets/bonds/securities":
        return iss.snapshot([iss.security()], [iss.price(50)])
    if path == TOTALS:
        total = iss.history(99.61, date=query["date"])
        return _page("history", [total] if query["date"] < "2026-02-14" else [], total, query, 100)
    if path == MAIN:
        boards = (
            [*(f"B{n:03}" for n in range(230)), "TQCB"]
            if query["date"] in ("2026-02-12", "2026-02-13")
            else []
        )
        return _page(
            "history",
            [iss.history(99.4, 1, board=b, date=query["date"]) for b in boards],
            iss.history(0),
            query,
            100,
        )
    if path == f"/securities/{BOND}":
        fields = {
            "SECID": BOND,
            "ISIN": BOND,
            "ISSUEDATE": "2020-01-01",
            "EMITTER_ID": "7",
            "HASDEFAULT": "0",
        }
        return {
            "description": block(
                *({"name": k, "title": "", "value": v, "sort_order": 1} for k, v in fields.items())
            )
        }
    if path == f"/statistics/engines/stock/markets/bonds/bondization/{BOND}":
        return (
            _page("coupons", COUPONS, COUPONS[0], query, 20)
            | _page("amortizations", iss.PRINCIPAL, iss.PRINCIPAL[0], query, 20)
            | _page("offers", [], iss.offer(""), query, 20)
        )
    if path == "/engines/stock/markets/bonds/trades":
        after = int(query.get("tradeno", 0))
        return {"trades": _page("t", [iss.trade(n) for n in range(after + 1, 8)], iss.trade(0), {}, 3)["t"]}
    if path == "/engines/stock/markets/ndm/trades":
        rows = [] if "tradeno" in query else [iss.trade(8, "PSIR"), iss.trade(9, "PSEQ", secid="SHARE")]
        return {"trades": _page("t", rows, iss.trade(0), {}, 3)["t"]}
    if path == "/history/engines/stock/markets/index/securities/IDX":
        row = {"SECID": "IDX", "TRADEDATE": "2026-02-13", "CLOSE": 101.25}
        return _page("history", [row], row, query, 100)
    return 404


def _certified(folder):
    """A server's context, with a certificate that only `ca.pem` in the folder vouches for."""
    key, now = ec.generate_private_key(ec.SECP256R1()), dt.datetime.now(dt.UTC)
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "Made-up root")])
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), 1, now - dt.timedelta(1), now + dt.timedelta(1))
        .add_extension(
            x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))]), False
        )
        .sign(key, hashes.SHA256())
    )
    (folder / "ca.pem").write_bytes(certificate.public_bytes(Encoding.PEM))
    (folder / "key.pem").write_bytes(key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption()))
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(folder / "ca.pem", folder / "key.pem")
    return context


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        url = urlsplit(self.path)
        self.server.asked.append(self.path)
        reply = _answer(url.path.removeprefix("/iss").removesuffix(".json"), dict(parse_qsl(url.query)))
        reply = self.server.fault(len(self.server.asked), self.path, reply)
        if reply == "drop":
            return
        body = b"<html>busy</html>" if reply == "page" else json.dumps(reply).encode()
        self.send_response(reply if isinstance(reply, int) else 200)
        self.send_header("Content-Length", str(len(body) + 100 * (reply == "cut")))
        self.send_header("Retry-After", "30")
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(tmp_path, monkeypatch, request):
    monkeypatch.setenv("no_proxy", "*")
    with HTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.asked, server.waits, server.fault = [], [], lambda number, path, reply: reply
        secure = getattr(request, "param", None) == "https"
        if secure:
            server.socket = _certified(tmp_path).wrap_socket(server.socket, server_side=True)
        url = f"http{'s' * secure}://127.0.0.1:{server.server_port}/iss"
        server.fetch = lambda folder="iss", **more: fetch(
            tmp_path / folder,
            FIRST,
            TODAY,
            base_url=url,
            sleep=server.waits.append,
            **{"indices": ["IDX"], "trades": True} | more,
        )
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        yield server
        server.shutdown()
        thread.join()


def test_a_fetch_follows_every_cursor_into_a_folder_that_reads(server, tmp_path):
    fetched, seen = server.fetch(), Seen([tmp_path / "iss"])
    (bond,) = seen.of("bonds")
    assert (bond.issuer, bond.listed, bond.face, bond.schedule_note) == (
        "moex-7",
        dt.date(2020, 1, 1),
        1000,
        None,
    )
    assert len(seen.of("cashflows")) == 83 + 2
    assert {day: price[0] for (day, _, _), price in seen.prices().items()} == {
        "2026-02-12": "99.40",
        "2026-02-13": "99.40",
    }
    assert [deal[0] for deal in seen.deals()] == list("81234567")
    assert [str(value.value) for value in seen.published] == ["101.25"]
    assert (fetched.not_published, fetched.requests) == ((dt.date(2026, 2, 15), TODAY), len(server.asked))


def test_requests_are_spaced_to_the_stated_rate(server):
    server.fetch(per_minute=0.6)
    assert len(server.waits) == len(server.asked) and all(50 < wait <= 100 for wait in server.waits[1:])


def test_dropped_cut_and_refused_requests_are_tried_again(server, tmp_path):
    server.fetch("calm")
    faults = {1: "drop", 2: "cut", 4: 429, 5: "page", 7: 503}
    server.fault = lambda number, path, reply: faults.get(number % 9, reply)
    server.fetch("stormy")
    assert Seen([tmp_path / "stormy"]).content() == Seen([tmp_path / "calm"]).content()
    assert 30 in server.waits


@pytest.mark.parametrize("stop", ["date=2026-02-13&limit=100&start=100", "start=60", "tradeno=6"])
def test_a_failed_fetch_cannot_be_read_and_resumes_where_it_stopped(server, tmp_path, stop):
    server.fetch("calm")
    server.fault = lambda number, path, reply: "drop" if stop in path else reply
    with pytest.raises(FetchError, match="after 6 attempts"):
        server.fetch()
    assert "has not finished" in Seen([tmp_path / "iss"]).problem().cause
    server.fault, server.asked[:] = lambda number, path, reply: reply, []
    assert server.fetch().reused > 0
    assert not any("date=2026-02-12" in path for path in server.asked)
    assert Seen([tmp_path / "iss"]).content() == Seen([tmp_path / "calm"]).content()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (
            lambda reply: reply | {"history": reply["history"] | {"data": []}},
            "promised 231 rows of history and sent 200",
        ),
        (lambda reply: reply | {"history.cursor": block({"TOTAL": 232})}, "changed from 231 to 232"),
        (
            lambda reply: _answer(MAIN, {"date": "2026-02-12"}),
            "do not follow",
        ),
        (lambda reply: {}, "no block history"),
        (lambda reply: 403, "answered 403"),
    ],
)
def test_a_table_that_is_not_whole_is_a_failure_and_no_file(server, tmp_path, change, cause):
    server.fault = lambda number, path, reply: change(reply) if "start=200" in path else reply
    with pytest.raises(FetchError, match=cause):
        server.fetch()
    assert not list((tmp_path / "iss").glob("history-*"))


def test_a_code_can_never_become_a_path(server):
    with pytest.raises(ValueError, match="not a code"):
        server.fetch(bonds=["../x"])
    server.fault = lambda number, path, reply: iss.snapshot([iss.security("../x")])
    with pytest.raises(FetchError, match="for the code of a security"):
        server.fetch()


def test_the_days_total_stands_in_only_with_a_warning(server, tmp_path):
    def no_sessions(number, path, reply):
        if "sessions" in path and "2026-02-13" in path:
            return _page("history", [], iss.history(0), {}, 100)
        return 404 if "ndm" in path else reply

    server.fault = no_sessions
    totals, negotiated = server.fetch().warnings
    assert "for 1 of the days, the first being 2026-02-13" in totals and "negotiated" in negotiated
    assert [price for price, _, _ in Seen([tmp_path / "iss"]).prices().values()] == ["99.40", "99.61"]


@pytest.mark.parametrize("server", ["https"], indirect=True)
def test_an_unknown_authority_stops_the_fetch_at_once_until_its_bundle_is_given(server, tmp_path):
    with pytest.raises(UntrustedError, match=r"certificate of 127\.0\.0\.1 is not trusted"):
        server.fetch()
    assert (server.asked, len(server.waits)) == ([], 1)
    with pytest.raises(ValueError, match="holds no certificate"):
        server.fetch(ca_bundle=tmp_path / "key.pem")
    assert server.fetch(ca_bundle=tmp_path / "ca.pem").requests == len(server.asked) > 0
