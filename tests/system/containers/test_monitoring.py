"""The alert rules, against the metrics that the platform really serves."""

import re
import shutil
import socket
import subprocess
import time
from contextlib import ExitStack, suppress

import httpx
import pytest
import yaml

from kupon.testing import embedded
from kupon_gateway.server import open_metrics
from support import two_bonds
from support.checkout import ROOT, run
from support.gateway import served
from support.server import eventually, stack

FOLDER = ROOT / "infra/prometheus"
RULES = {
    rule["alert"]: rule for rule in yaml.safe_load((FOLDER / "alerts.yml").read_text())["groups"][0]["rules"]
}
# A series as it is when all is well, and as it goes on minute by minute when it is not.
FAULTS = {
    "KuponGatewayDown": ("kupon_ready", 1, "stale"),
    "KuponNotReady": ("kupon_ready", 1, "0x300"),
    "KuponServiceDown": ('kupon_service_copies{service="base"}', 1, "0x300"),
    "KuponServiceUnhealthy": ('kupon_service_healthy{service="base"}', 1, "0x300"),
    "KuponWebhookFailing": ("kupon_webhooks_failing", 0, "1x300"),
    "KuponPublicationDown": ("kupon_webhooks_failing", 0, "stale"),
    "KuponLagging": ("kupon_lag_seconds", 1, "6x300"),
    "KuponNoValues": ("kupon_last_value_age_seconds", 15, "60+60x300"),
    "KuponClockHeld": ("kupon_clock_held", 0, "1x300"),
    "KuponCloseHeld": ("kupon_held_closes", 0, "1x300"),
    "KuponInboxBacklog": ("kupon_inbox_depth", 4000, "60000x300"),
    "KuponFeedRefused": ('kupon_feed_refusals_total{source="inbox"}', 7, "7+1x300"),
    "KuponAlertRaised": ('kupon_alerts_total{kind="price_jump"}', 7, "7+1x300"),
    "KuponCorrectionWaiting": ("kupon_open_corrections", 0, "1x300"),
    "KuponProposalWaiting": ('kupon_open_proposals{kind="review"}', 0, "1x300"),
    "KuponUpkeepFailing": ("kupon_upkeep_failing", 0, "1x300"),
    "KuponRedisFilling": ("kupon_hot_bytes", 64 * 2**20, f"{2**30}x300"),
    "KuponServerErrors": ('kupon_http_requests_total{status="500"}', 7, "7+1x300"),
}


def five_free_ports():
    """Below the range that the system hands out by itself."""
    for first in range(19100, 20000, 5):
        try:
            with ExitStack() as held:
                for port in range(first, first + 5):
                    held.enter_context(socket.create_server(("127.0.0.1", port)))
        except OSError:
            continue
        return first
    raise AssertionError("no five ports in a row are free")


def test_every_rule_reads_metrics_and_labels_that_are_served(tmp_path):
    port = five_free_ports()
    with embedded(tmp_path / "data", {"KUPON_METRICS_PORT": str(port), "KUPON_PUBLISH": "true"}) as platform:
        platform.kupon("operator", "run", two_bonds.write_market(tmp_path))
        with platform.client("viewer") as client:
            text = client.get(f"{platform.url}/metrics").text
        eventually((tmp_path / "data/site/manifest.json").exists)
        for service in (port, port + 4):
            text += httpx.get(f"http://127.0.0.1:{service}/metrics", trust_env=False).text
    labelled = dict(re.findall(r"^(kupon_\w+)(?:\{(\w+)=)?", text, re.MULTILINE))
    for rule in RULES.values():
        names = re.findall(r"kupon_\w+", rule["expr"])
        assert names
        assert set(names) <= set(labelled)
        labels = re.findall(r"\{(\w+)!?=", rule["expr"])
        labels += re.findall(r"\$labels\.(\w+)", rule["annotations"]["summary"])
        assert set(labels) <= {labelled[name] for name in names}


def test_the_runbook_has_a_row_for_each_alert():
    runbook = (ROOT / "docs/runbook.md").read_text()
    assert set(re.findall(r"^\| `(Kupon\w+)`", runbook, re.MULTILINE)) == set(RULES)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("promtool"), reason="promtool is not installed")
def test_each_alert_fires_on_its_fault_and_not_before(tmp_path):
    def case(alert):
        series, well, ill = FAULTS[alert]
        firing = f'count(ALERTS{{alertname="{alert}", alertstate="firing"}})'
        return {
            "name": alert,
            "input_series": [
                {"series": series, "values": f"{well}x20 {ill}"},
                {"series": "kupon_session_open", "values": "1x320"},
            ],
            "promql_expr_test": [
                {"expr": firing, "eval_time": "20m", "exp_samples": []},
                {"expr": firing, "eval_time": "300m", "exp_samples": [{"labels": "{}", "value": 1}]},
            ],
        }

    def first_count(alert, counts, started):
        """Counted before the first scrape: nothing rises, yet the alert fires for ten minutes."""
        firing = f'count(ALERTS{{alertname="{alert}", alertstate="firing"}})'
        return {
            "input_series": [
                {"series": FAULTS[alert][0], "values": counts},
                {"series": "process_start_time_seconds", "values": started},
            ],
            "promql_expr_test": [
                {"expr": firing, "eval_time": "20m", "exp_samples": []},
                {"expr": firing, "eval_time": "22m", "exp_samples": [{"labels": "{}", "value": 1}]},
                {"expr": firing, "eval_time": "35m", "exp_samples": []},
            ],
        }

    restarted = "1x60", f"0x20 {21 * 60}x40"
    first_counts = [
        first_count("KuponFeedRefused", "_x21 1x40", "0x60"),
        first_count("KuponFeedRefused", *restarted),
        first_count("KuponServerErrors", *restarted),
    ]
    cases = [one | {"interval": "1m"} for one in (*map(case, RULES), *first_counts)]
    suite = {"rule_files": [str(FOLDER / "alerts.yml")], "tests": cases}
    (tmp_path / "suite.yml").write_text(yaml.safe_dump(suite))
    run("promtool", "check", "config", FOLDER / "prometheus.yml")
    run("promtool", "test", "rules", tmp_path / "suite.yml")


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("prometheus"), reason="Prometheus is not installed")
def test_a_real_prometheus_sees_a_feeds_first_refusal_and_the_first_server_error(tmp_path, monkeypatch):
    port = five_free_ports()
    job = {"job_name": "kupon-gateway", "static_configs": [{"targets": [f"127.0.0.1:{port}"]}]}
    often = {"scrape_interval": "1s", "evaluation_interval": "1s"}
    configuration = {"global": often, "rule_files": [str(FOLDER / "alerts.yml")], "scrape_configs": [job]}
    (tmp_path / "prometheus.yml").write_text(yaml.safe_dump(configuration))

    def found(query, label):
        time.sleep(0.2)
        with suppress(httpx.TransportError, ValueError):
            answer = httpx.get(
                f"http://127.0.0.1:{port + 1}/api/v1/query", params={"query": query}, trust_env=False
            )
            return {series["metric"][label] for series in answer.json()["data"]["result"]}
        return set()

    with (
        stack(tmp_path / "data") as store,
        served(store) as site,
        open_metrics(site.gateway, "127.0.0.1", port),
        subprocess.Popen(
            [
                "prometheus",
                f"--web.listen-address=127.0.0.1:{port + 1}",
                "--config.file=prometheus.yml",
                "--storage.tsdb.path=series",
            ],
            cwd=tmp_path,
        ) as prometheus,
    ):
        try:
            eventually(lambda: found("kupon_feed_refusals_total == 0", "source") == {"inbox", "feed"}, 120)
            assert found('kupon_http_requests_total{status="500"} == 0', "status")
            alerts = {"KuponFeedRefused", "KuponServerErrors"}
            assert not alerts & found("ALERTS", "alertname")
            assert site.client("feed").post("/api/v1/feed/deals", json={"deal": 1}).status_code == 422
            with monkeypatch.context() as broken:
                broken.setattr(site.gateway.live, "state", lambda: 1 / 0)
                assert site.client("viewer").get("/api/v1/live").status_code == 500
            eventually(lambda: alerts <= found('ALERTS{alertstate="firing"}', "alertname"), 120)
        finally:
            prometheus.kill()
