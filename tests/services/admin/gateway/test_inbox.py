import json
import random
import signal
import subprocess
import threading
from contextlib import closing

import pytest

from kupon_app.app import App
from kupon_contracts.commands import RecordDeals, RecordFacts, RecordQuotes, ReportRefusal
from kupon_contracts.facts import Bond
from kupon_gateway.live.inbox import Inbox
from kupon_gateway.live.threads import Live
from kupon_gateway.settings import GatewaySettings
from kupon_log.store import Store
from support.cli import KUPON, environment
from support.gateway import served
from support.live import MONDAY, Hands, advances, alerts, commands, deal, deal_numbers, post
from support.redis_users import settings_of
from support.server import eventually

NOON = f"{MONDAY}T12:00:00"


def gateway(store):
    return Live(App(store, "kupon"), GatewaySettings(clock=False), Hands(NOON))


def list_bond(store, code):
    terms = App(store, "kupon").refdata().bonds["A"].model_dump() | {"bond": code}
    return store.submit([RecordFacts(facts=(Bond(**terms),), reason="a new issue")], "operator")


def test_messages_of_every_form_are_grouped_and_trimmed_and_bad_ones_are_told(store):
    before, redis = store.log.last(), store.log.redis.client
    for number in range(1, 301):
        post(store, **deal(number, NOON))
    post(store, deal(301, NOON), deal(302, NOON, price="-1"))
    post(store, time=NOON, bond="A", bid="99", ask="101")
    post(store, quotes=json.dumps({"time": NOON, "bond": "B", "bid": 99, "ask": 101}))
    post(store, deals="[{")
    post(store, deal=b"\xff\x00")
    post(store, trades="[]")
    (live := gateway(store)).step()

    assert deal_numbers(store, before) == list(range(1, 302))
    assert [actor for actor, _ in commands(store, RecordDeals, before)] == ["inbox"]
    assert [command.batch.bonds for _, command in commands(store, RecordQuotes, before)] == [("A", "B")]
    told = alerts(store, "refused_message")
    for text, reason in zip(
        told, ["not JSON", "not text in UTF-8", "one deal or quote", "price: "], strict=True
    ):
        assert text.startswith("inbox: ") and reason in text
    assert (redis.xlen("kupon:inbox"), redis.xlen("kupon:inbox:refused")) == (0, 4)

    # A broken feed.
    before = store.log.last()
    post(store, *(deal(number, NOON, "C") for number in range(2000)))
    live.step()
    live.ingress.report_summaries(all_of_them=True)
    *each, rest = (command.reason for _, command in commands(store, ReportRefusal, before))
    assert len(each) <= 10 and rest.startswith(f"{2000 - len(each):,} more were refused")
    assert redis.xlen("kupon:inbox:refused") == 2004

    # The bond is recorded, and its deal follows at once.
    before = list_bond(store, "C")
    post(store, deal(303, NOON, "C"))
    live.step()
    assert deal_numbers(store, before) == [303]


def test_a_crash_between_recording_and_trimming_doubles_nothing(store, monkeypatch):
    before = store.log.last()
    post(store, deal(1, NOON), deal(2, NOON, "NOPE"))
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(Inbox, "finish", lambda *_: 1 / 0)
        gateway(store).step()
    post(store, deal(3, NOON))
    gateway(store).step()
    assert deal_numbers(store, before) == [1, 3]
    assert len(alerts(store, "refused_message")) == 1

    # After this crash the claimed messages parse differently.
    post(store, deal(4, NOON), deal(5, NOON, "C"))
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(Inbox, "finish", lambda *_: 1 / 0)
        gateway(store).step()
    list_bond(store, "C")
    gateway(store).step()
    assert deal_numbers(store, before) == [1, 3, 4, 5]


@pytest.mark.slow
def test_two_gateways_and_kill_9_neither_lose_nor_double_a_deal(store):
    before, chance, sent, enough = store.log.last(), random.Random(5), [], threading.Event()
    env = environment(KUPON_REDIS_URL=store.settings.redis_url, KUPON_DATA=str(store.settings.data))

    def feed():
        while not enough.wait(0.005):
            numbers = range(len(sent) + 1, len(sent) + 6)
            post(store, *(deal(number, NOON) for number in numbers))
            sent.extend(numbers)

    def start():
        up = [*KUPON, "up", "--gateway-only", "--no-clock", "--port", "0"]
        return subprocess.Popen(up, env=env, stdout=subprocess.PIPE)

    gateways, feeder = [start(), start()], threading.Thread(target=feed)
    try:
        assert all(process.stdout.readline().startswith(b"Console") for process in gateways)
        feeder.start()
        for left in reversed(range(5)):
            enough.wait(0.3 + chance.random() / 5)
            eventually(lambda: store.log.redis.client.get("kupon:inbox:claim"))
            victim = gateways.pop(0)
            victim.kill(), victim.communicate()
            if left:
                gateways.append(start())
                gateways[-1].stdout.readline()
        enough.set(), feeder.join()
        eventually(lambda: Inbox(store.log.redis).depth() == 0)
        gateways[0].send_signal(signal.SIGTERM)
        assert gateways[0].wait() == 0
    finally:
        enough.set()
        for process in gateways:
            process.kill(), process.communicate()
    assert deal_numbers(store, before) == sent


def test_a_full_redis_refuses_clearly_holds_the_clock_and_loses_nothing(store):
    before, redis = store.log.last(), store.log.redis.client
    post(store, deal(1, NOON))
    redis.config_set("maxmemory", 1)
    with served(store, Hands(NOON), backlog_seconds=0) as site:
        refusal = site.client("feed").post("/api/v1/feed/deals", json=deal(2, NOON)).json()
        assert (refusal["status"], refusal["code"]) == (507, "full") and "Redis is full" in refusal["message"]
        eventually(lambda: site.client().get("/health/ready").status_code == 503)
        assert site.client().get("/health/live").status_code == 200
        assert store.log.last() == before

        redis.config_set("maxmemory", 0)
        eventually(lambda: NOON in advances(store, before))
        eventually(lambda: site.client().get("/health/ready").status_code == 200)
    assert deal_numbers(store, before) == [1]


def test_the_gateways_redis_user_can_empty_the_inbox(store):
    before = store.log.last()
    post(store, deal(1, NOON), deal(2, NOON, "NOPE"))
    with closing(Store(settings_of("gateway", store))) as limited:
        gateway(limited).step()
        assert Inbox(limited.log.redis).depth() == 0
    assert deal_numbers(store, before) == [1]
