import signal
import subprocess
import sys

import httpx
import pytest

from kupon_gateway.auth.users import Users
from support.cli import environment, kupon
from support.live import listening

SERVE = """
import sys
from kupon.cli.invocation import Invocation
from kupon.cli.commands.up import serve_demo
with Invocation(sys.argv[1], None, None, False) as cli:
    serve_demo(cli)
"""


@pytest.mark.slow
def test_the_demo_links_to_its_own_site_and_goes_on_live_with_passwords_that_work(tmp_path):
    data, real_site = tmp_path / "data", {"KUPON_SITE": str(tmp_path / "real")}
    shown = kupon("demo", "--small", "--no-serve", "--data", data, env=real_site).stdout
    assert (data / "site/en/index.html").as_uri() in shown and not (tmp_path / "real").exists()
    series = [file.read_text().splitlines()[1:] for file in (data / "site/data").iterdir()]
    exported = (data / "out/values.csv").read_text().splitlines()[1:]
    assert (len(series), sorted(row for rows in series for row in rows)) == (15, sorted(exported))

    serve, users = [sys.executable, "-c", SERVE, data], Users(data / "users.json")
    with subprocess.Popen(serve, env=environment(KUPON_PORT="0"), stdout=subprocess.PIPE, text=True) as demo:
        try:
            printed = dict(line.split() for line in [demo.stdout.readline() for _ in range(5)][2:])
            for name in ("operator", "approver"):
                assert users.with_password(name, printed[name]).roles == (name,)
            headers = {"Authorization": f"Bearer {users.issue_token('operator')}"}
            with httpx.Client(
                base_url=printed["Console"], headers=headers, trust_env=False, timeout=60
            ) as client:
                with listening(client) as stream:
                    value = next(value for value in stream if (value["time"] or "") > "12:30:00")
                state, metrics = client.get("/api/v1/live").json(), client.get("/metrics").text
            demo.send_signal(signal.SIGINT)
            assert demo.wait() == 0
        finally:
            demo.kill()
    assert value["date"] > max(row.split(",")[1] for row in exported)
    assert (state["mode"], state["session"], state["simulated"]) == ("live", "main", True)
    assert 'kupon_feed_refusals_total{source="inbox"} 0.0' in metrics
    assert 'kupon_feed_rows_total{source="inbox"} 0.0' not in metrics
    assert "kupon_open_corrections 0.0" in metrics
