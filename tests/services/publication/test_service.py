"""`kupon up` and `kupon site` as an administrator runs them, with the example subscribers."""

import base64
import json
import re
import socket
import subprocess
import sys
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, HTTPServer

import psutil
import pytest

from kupon.testing import embedded
from kupon_app.app import App
from kupon_publisher.facade import PublisherSettings, publish_once
from kupon_publisher.webhooks import signed_headers
from support import two_bonds
from support.checkout import ROOT
from support.cli import environment, kupon
from support.console.browsing import CHROMIUM, chromium
from support.paper import run
from support.server import eventually, stack

SECRET = "whsec_" + base64.b64encode(b"a made-up secret for tests").decode()


def test_the_signature_is_that_of_the_standard_webhooks_test_vector():
    key, name = base64.b64decode("MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw"), "msg_p5jXN8AQM9LWM0D4loKWxJek"
    headers = signed_headers(key, name, 1614265330, b'{"test": 2432232314}')
    assert headers["webhook-signature"] == "v1,g0hM9SsE+OTPJTGt/tmIKtSyZlE3uFJELVlNIOLJ1OE="


@contextmanager
def example_receiver(port, output):
    command = [sys.executable, ROOT / "examples/receive_webhooks.py", str(port)]
    with (
        output.open("w") as file,
        subprocess.Popen(
            command, env=environment(WEBHOOK_SECRET=SECRET), stdout=file, stderr=subprocess.DEVNULL
        ) as receiver,
    ):
        try:
            yield lambda: [json.loads(line) for line in output.read_text().split("\n")[:-1]]
        finally:
            receiver.kill()


def publishers():
    found = []
    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            found += [child] if "kupon_publisher" in child.cmdline() else []
    return found


@pytest.mark.slow
def test_a_restatement_goes_out_by_itself_after_a_kill_and_a_webhook_that_was_away(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        port = listener.getsockname()[1]
    site = tmp_path / "data/site"
    settings = {"KUPON_PUBLISH": "true", "KUPON_WEBHOOKS": f"http://127.0.0.1:{port}/token {SECRET}"}

    def followed():
        command = [sys.executable, ROOT / "examples/follow_stream.py", site.as_uri(), tmp_path / "place"]
        return [json.loads(line) for line in subprocess.check_output(command).splitlines()]

    with (
        embedded(tmp_path / "data", settings) as platform,
        platform.client("operator") as operator,
        platform.client("approver") as approver,
    ):

        def status():
            return operator.get("/status").json()["site"] or {}

        market = [
            ("files", (file.name, file.read_bytes())) for file in two_bonds.write_market(tmp_path).iterdir()
        ]
        operator.post("/runs", files=market).raise_for_status()
        failure = eventually(lambda: status().get("failure"))
        assert f"127.0.0.1:{port} cannot be reached" in failure and "token" not in failure
        eventually(lambda: status()["published"] and not status()["waiting_values"])
        before = followed()

        (publisher,) = publishers()
        publisher.kill()
        files = {"files": ("prices.csv", two_bonds.write_correction(tmp_path).read_bytes())}
        operator.post("/loads", files=files).raise_for_status()
        operator.post("/restatements", json={"reason": "A wrong price"}).raise_for_status()
        approver.post("/restatements/approve", json={}).raise_for_status()
        with example_receiver(port, tmp_path / "received") as received:
            eventually(lambda: "restatement" in [message["type"] for message in received()])
            after = followed()
            assert received() == before + after
        assert [(m["date"], m["value"]) for m in after[:1]] == [("2026-02-03", "100.50")]
        assert "2026-02-03,main,100.50" in (site / "data/PAIRTR.csv").read_text()
        eventually(lambda: not (status()["failure"] or status()["waiting_notices"]))
        assert re.search(r"Published at .* moment \d+", operator_notes(platform))
        assert "Public site" in platform.kupon("operator", "status")

        # Sooner than the service's own look every minute, so it was the log that woke it.
        operator.post("/closes", json={"date": "2026-02-05", "without_data": True}).raise_for_status()
        eventually(lambda: "2026-02-05" in (site / "data/PAIRTR.csv").read_text(), 45)
        assert operator.post("/replay", json={}).json()["ok"]
    assert publishers() == []


def operator_notes(platform):
    remote = {"KUPON_URL": platform.url, "KUPON_TOKEN": platform.tokens["operator"]}
    return kupon("notices", "RS-1", env=remote).stderr


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    with stack(folder / "data") as store:
        run(app := App(store, "operator"), two_bonds.write_market(folder))
        yield folder, app


@pytest.mark.slow
def test_a_refused_message_is_sent_again_with_its_id_and_nothing_overtakes_it(recorded):
    (folder, app), calls, refusing = recorded, [], [True]

    class Fickle(BaseHTTPRequestHandler):
        def do_POST(self):
            self.rfile.read(int(self.headers["content-length"]))
            calls.append(self.headers["webhook-id"])
            self.send_response(503 if refusing and len(calls) > 1 else 200)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Fickle) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        hook = f"http://127.0.0.1:{server.server_port} {SECRET}"
        command = ("site", "--out", folder / "site", "--data", folder / "data")
        assert "answers 503" in kupon(*command, env={"KUPON_WEBHOOKS": hook}, exits=1).stderr
        tries = len(calls) - 1
        refusing.clear()
        again = publish_once(app, PublisherSettings(site=folder / "site", site_store="", webhooks=hook))
        server.shutdown()
    lines = (folder / "site/stream/000001.jsonl").read_text().splitlines()
    first, second, *rest = (json.loads(line)["id"] for line in lines)
    assert tries > 1 and rest
    assert calls == [first, *[second] * (tries + 1), *rest]
    assert (again.written, again.record, again.failures) == (0, None, ())


@pytest.mark.slow
@pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")
def test_every_page_fits_a_phone_with_no_script_and_a_factsheet_fits_a_sheet(recorded):
    folder, app = recorded
    site = folder / "preview"
    publish_once(app, PublisherSettings(site=site, site_store=""), preview=True)
    with chromium() as browser:
        page = browser.new_page(viewport={"width": 360, "height": 700}, java_script_enabled=False)
        requested = set()
        page.on("request", lambda request: requested.add(request.url))
        for file in sorted(site.glob("??/**/*.html")):
            page.goto(file.as_uri())
            assert page.evaluate("document.documentElement.scrollWidth") <= 360, file
            if "factsheets" in file.parts:
                assert len(re.findall(rb"/Type\s*/Page\b", page.pdf(prefer_css_page_size=True))) == 1
    assert (site / "assets/inter-cyrillic.woff2").as_uri() in requested
    assert all(url.startswith(site.as_uri()) for url in requested)
