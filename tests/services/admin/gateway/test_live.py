import datetime as dt

from kupon_app.app import App
from kupon_contracts.commands import AdvanceClock
from kupon_contracts.events import SessionClosed, SessionOpened, TapeCorrected
from kupon_gateway.live.threads import Live
from kupon_gateway.live.time_source import SimulatedTime
from kupon_gateway.settings import GatewaySettings
from kupon_log.heads import last_head
from support.gateway import served
from support.live import (
    FRIDAY,
    MONDAY,
    TUESDAY,
    Hands,
    advances,
    alerts,
    closes,
    commands,
    deal,
    events,
    listening,
    load_pair,
    post,
)
from support.server import eventually, stack


def live_at(store, time, speed=1, **settings):
    """Live mode without its threads, and a way to let it take one step at a time."""
    hands = Hands(time, speed)
    live = Live(App(store, "kupon"), GatewaySettings(**{"backlog_seconds": 0} | settings), hands)

    def step(time=None):
        if time:
            hands.set(time)
        live.step()
        return live.clock_status.mode

    return live, step


class MondayOnly(SimulatedTime):
    """Or a slow start would miss Tuesday too, and the clock would be held for its data."""

    def now(self):
        return min(super().now(), dt.datetime(2026, 3, 16, 23, 59))


def test_a_day_runs_by_itself_on_a_scaled_clock(store):
    post(store, deal(1, f"{MONDAY}T10:30:00", "A", "102"))
    before, time = store.log.last(), MondayOnly(dt.datetime(2026, 3, 16, 5), speed=30_000)
    with served(store, time, backlog_seconds=0, sign_seconds=0.1) as site:
        with listening(site.client("viewer"), after=before) as stream:
            close = next(value for value in stream if value["final"])
        eventually(lambda: f"{MONDAY}T23:50:00" in advances(store, before))
        eventually(lambda: last_head(store.settings).moment > close["moment"])
    assert (close["date"], close["value"]) == (MONDAY, f"{(102 + 100) / 2:.2f}")
    opened = [event.session for event in events(store, SessionOpened) if str(event.date) == MONDAY]
    closed = [
        event.prices.session for event in events(store, SessionClosed) if str(event.prices.date) == MONDAY
    ]
    assert opened == closed == ["morning", "main", "evening"]
    assert {(actor, advance.unattended) for actor, advance in commands(store, AdvanceClock, before)} == {
        ("clock", False)
    }


def test_the_clock_moves_at_instants_only_and_silence_raises_an_alert(store):
    (_, step), (_, second_gateway) = (live_at(store, f"{FRIDAY}T23:55:00", speed=40) for _ in range(2))
    step()
    night = store.log.last()
    assert [step(time) for time in ("2026-03-14T12:00:00", f"{MONDAY}T06:49:59")] == ["live", "live"]
    assert store.log.last() == night
    for time in ("09:49:55", "09:50:00", "09:59:59.9", "10:00:00", "10:00:04.9", "10:00:05.1", "10:04:59"):
        step(f"{MONDAY}T{time}")
        second_gateway(f"{MONDAY}T{time}")
    assert [time[11:] for time in advances(store, night)] == [
        "09:49:00",
        "09:50:00",
        "10:00:00",
        "10:00:05",
        "10:04:55",
    ]
    assert alerts(store, "silent_feed") == []
    step(f"{MONDAY}T10:05:00")
    assert alerts(store, "silent_feed") == [f"No deals have arrived since 10:00:00 on {MONDAY}."]


def test_the_stream_resumes_and_a_held_close_comes_once_released(store):
    hands = Hands(f"{MONDAY}T18:59:45")
    with served(store, hands, backlog_seconds=0) as site:
        viewer = site.client("viewer")
        eventually(lambda: viewer.get("/api/v1/live").json()["clock"] == f"{MONDAY}T18:59:45")
        store.wait()
        with listening(viewer, index="PAIRTR") as stream:
            site.client("feed").post("/api/v1/feed/deals", json=deal(1, f"{MONDAY}T18:59:45", "A", "101"))
            hands.set(f"{MONDAY}T18:59:50")
            first = next(stream)
        assert (first["time"], first["value"], first["final"]) == ("18:59:50", "100.50", False)

        post(store, deal=2, time=f"{MONDAY}T18:59:52", bond="B", price="51", quantity=1)
        hands.set(f"{MONDAY}T19:00:00")
        eventually(lambda: "kupon_held_closes 1.0" in viewer.get("/metrics").text)
        assert closes(store) == {} and len(alerts(store, "price_jump")) == 1
        release = {"base": "PAIR", "date": MONDAY, "reason": "The fall is real"}
        assert site.client("operator").post("/api/v1/releases", json=release).status_code == 200

        with listening(viewer, {"Last-Event-ID": first["id"]}) as stream:
            rest = [(value["time"], value["value"]) for value in (next(stream), next(stream))]
        assert rest == [("18:59:55", "76.00"), (None, "76.00")]


def test_downtime_is_caught_up_and_deals_that_waited_are_not_late(store):
    post(store, deal(1, f"{MONDAY}T18:59:59", "A", "102"), deal(1, f"{TUESDAY}T11:00:00", "B", "104"))
    post(store, deal(1, "2026-03-18T10:59:00"))
    _, patient = live_at(store, "2026-03-18T11:00:00", backlog_seconds=3600)
    assert (patient(), closes(store)) == ("catching_up", {})
    _, step = live_at(store, "2026-03-18T11:00:00")
    assert step() == step("2026-03-18T11:00:05") == "live"
    assert closes(store) == {MONDAY: "101.00", TUESDAY: "103.00"}
    assert events(store, TapeCorrected) == alerts(store, "silent_feed") == []


def test_days_without_data_close_only_on_a_persons_word(store):
    before = store.log.last()
    post(store, deal(1, f"{MONDAY}T08:00:00"), deal(1, f"{TUESDAY}T11:00:00", "A", "102"))
    with served(store, Hands("2026-03-18T05:00:00"), backlog_seconds=0) as site:
        client = site.client("operator")
        eventually(lambda: client.get("/api/v1/live").json()["mode"] == "held")
        state = client.get("/api/v1/live").json()
        assert f"main session of {MONDAY} has no market data" in state["note"]
        assert (state["missed_sessions"], advances(store, before)) == (1 + 3 + 3, [])
        assert client.post("/api/v1/live/catch-up").json()["mode"] == "live"
    assert closes(store) == {MONDAY: "100.00", TUESDAY: "101.00"}
    assert {actor for actor, _ in commands(store, AdvanceClock, before)} == {"operator"}


def test_a_close_waits_out_its_grace_and_a_jump_of_time_closes_nothing(store):
    _, step = live_at(store, f"{MONDAY}T18:59:50", close_grace_seconds=2)
    step(), step(f"{MONDAY}T19:00:01")
    post(store, deal(1, f"{MONDAY}T18:59:59.9", "A", "102"))
    assert closes(store) == {}
    step(f"{MONDAY}T19:00:02")
    assert closes(store) == {MONDAY: "101.00"}
    before = store.log.last()
    assert step(f"{MONDAY}T18:00:00") == "ahead"
    assert step("2027-03-16T19:00:03") == "held"
    assert store.log.last() == before


def test_an_empty_log_is_left_alone_so_that_history_can_go_in(tmp_path):
    with stack(tmp_path / "data") as store:
        _, step = live_at(store, "2026-09-01T12:00:00")
        assert (step(), store.log.last()) == ("idle", 0)
        post(store, deal(1, "2026-09-01T12:00:00"))
        assert step() == "idle" and "unknown bond" in alerts(store, "refused_message")[0]
        assert store.log.entry("commands", 1).type == "RecordFacts"
        load_pair(store, tmp_path)
        loaded = store.log.last()
        assert (step(), store.log.last()) == ("held", loaded)
