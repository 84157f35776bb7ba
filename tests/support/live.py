"""A market for live tests. Its two bonds pay nothing and weigh the same: the index is their mean price."""

import datetime as dt
import json
from contextlib import contextmanager

from kupon_app.app import App
from kupon_app.ingest.run import run
from kupon_contracts.commands import AdvanceClock, RecordDeals
from kupon_contracts.events import AlertRaised
from kupon_log.turns import turns

FRIDAY, MONDAY, TUESDAY = "2026-03-13", "2026-03-16", "2026-03-17"

FILES = {
    "pair.toml": """
base = "PAIR"
index = [{ code = "PAIRTR" }]
prices = { rule = "last_deals", count = 1 }
publication = { every_seconds = 5, indicators = "none", hold_above_pct = 20 }
""",
    "bonds.csv": """bond,issuer,currency,face,quantity,listed,maturity,day_count
A,I,RUB,1000,1000,2020-01-15,2035-01-15,act/365
B,I,RUB,1000,1000,2020-01-15,2035-01-15,act/365
""",
    "issuers.csv": "issuer,name,kind\nI,An issuer,corporate\n",
    "bases.csv": f"base,effective,bond,quantity\nPAIR,{FRIDAY},A,1000\nPAIR,{FRIDAY},B,1000\n",
    "opening.csv": "index,date,value\nPAIRTR,2026-03-12,100\n",
    "deals.csv": f"""deal,time,bond,price,quantity
1,2026-03-12T12:00:00,A,100,1
2,2026-03-12T12:00:00,B,100,1
1,{FRIDAY}T12:00:00,A,100,1
2,{FRIDAY}T12:00:00,B,100,1
""",
}


def write_pair(folder):
    folder.mkdir()
    for name, text in FILES.items():
        (folder / name).write_text(text)
    return folder


def load_pair(store, folder):
    """Leaves the clock at Friday's main close, with the index at 100."""
    run(App(store, "operator"), run.request(files=(write_pair(folder / "pair"),)))


class Hands:
    """A time source that stands where a test puts it."""

    def __init__(self, time, speed=1):
        self.speed = speed
        self.set(time)

    def set(self, time):
        self._time = dt.datetime.fromisoformat(time)

    def now(self):
        return self._time


def deal(number, time, bond="A", price="100", **more):
    return {"deal": number, "time": time, "bond": bond, "price": price, "quantity": 1} | more


def post(store, *deals, **fields):
    """One message to the inbox."""
    store.log.redis.client.xadd("kupon:inbox", fields or {"deals": json.dumps(deals)})


def commands(store, kind, after=0):
    entries = store.log.read("commands", after)
    return [(entry.actor, entry.message) for entry in entries if entry.kind is kind]


def advances(store, after=0):
    return [message.to.isoformat() for _, message in commands(store, AdvanceClock, after)]


def deal_numbers(store, after=0):
    return [
        int(number) for _, command in commands(store, RecordDeals, after) for number in command.batch.deal
    ]


def events(store, kind):
    store.wait()
    return [message for turn in turns(store.log) for message in turn.messages({kind})]


def alerts(store, kind):
    return [alert.text for alert in events(store, AlertRaised) if alert.kind == kind]


def closes(store):
    store.wait()
    return {
        row.date.isoformat(): str(row.value)
        for row in store.cache.values("PAIRTR", since=dt.date(2026, 3, 14))
    }


@contextmanager
def listening(client, headers=None, **params):
    """The stream's values, each with its event's `id`."""

    def values(lines):
        for line in lines:
            if line.startswith("id: "):
                last = line.removeprefix("id: ")
            elif line.startswith("data: "):
                yield json.loads(line.removeprefix("data: ")) | {"id": last}

    with client.stream("GET", "/api/v1/stream", params=params, headers=headers) as response:
        assert response.status_code == 200
        yield values(response.iter_lines())
